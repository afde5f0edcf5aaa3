id: majorcom_file_receiver
label: File Receiver
category: '[MAJoRCom]/Link'
flags: [python]

parameters:
- id: path
  label: File
  dtype: file_save
  default: received.bin

inputs:
- domain: message
  id: packets

asserts:
- ${ len(path) > 0 }

templates:
  imports: from gnuradio import majorcom
  make: majorcom.FileReceiver(${path})

documentation: |-
  Puts a File Sender's packets together, and writes the file once it is whole and its hash is right.
  Until then it grows as FILE.partial; if the flowgraph ends first, the missing bytes are named.
  An earlier file of either name gets a numbered name.

  Inputs
    packets: PDUs from the Receiver or Deframer.
  Parameters
    File: where to write.

file_format: 1
