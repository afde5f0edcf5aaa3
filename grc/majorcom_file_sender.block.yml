id: majorcom_file_sender
label: File Sender
category: '[MAJoRCom]/Link'
flags: [python]

parameters:
- id: path
  label: File
  dtype: file_open
  default: ''
- id: packet_size
  label: Packet size
  dtype: real
  default: '500'
- id: repeat
  label: Repeat
  dtype: real
  default: '1'
- id: repair
  label: Repair
  dtype: real
  default: '0'
  hide: ${ 'none' if repair else 'part' }

inputs:
- domain: message
  id: ready

outputs:
- domain: message
  id: packets

asserts:
- ${ packet_size % 1 == repeat % 1 == 0 }
- ${ 17 <= packet_size <= 2304 }
- ${ repeat >= 1 }
- ${ 0 <= repair <= 10 }

templates:
  imports: from gnuradio import majorcom
  make: majorcom.FileSender(${path}, packet_size=${packet_size}, repeat=${repeat}, repair=${repair})

documentation: |-
  Sends a file as packets, then an EOF message, which ends the transmitter.

  Inputs
    ready: from the Transmitter or Framer; nothing is sent without it.
  Outputs
    packets: PDUs, to that same block.
  Parameters
    File: up to 4 GiB.
    Packet size: 17 to 1500 bytes, or to 2304 in air format 2, of which 16 say where the rest belongs.
    Repeat: how many times to send the file, so that the receiver can fill its holes.
    Repair: repair packets for each packet of the file, as in 0.5; they fill any holes in one pass.

file_format: 1
