id: majorcom_network_interface
label: Network Interface
category: '[MAJoRCom]/Input and Output'
flags: [python]

parameters:
- id: interface
  label: Name
  dtype: string
  default: radio0
- id: address
  label: Address
  dtype: string
  default: ''
  hide: ${ 'none' if address else 'part' }
- id: queue_bytes
  label: Queue (bytes)
  dtype: real
  default: '524288'
  hide: part

inputs:
- domain: message
  id: ready
- domain: message
  id: delivered

outputs:
- domain: message
  id: packets

asserts:
- ${ 1 <= len(interface) <= 15 }
- ${ queue_bytes % 1 == 0 }
- ${ 2**16 <= queue_bytes <= 2**26 }

templates:
  imports: from gnuradio import majorcom
  make: majorcom.NetworkInterface(${interface}, address=${address}, queue_bytes=${queue_bytes})

documentation: |-
  A Linux TUN interface, which exists while the flowgraph runs. It needs the privilege
  CAP_NET_ADMIN. Nothing that it sends is encrypted.

  Inputs
    ready: from the Data Link; nothing is sent without it.
    delivered: IP packets from the Data Link, for the system.
  Outputs
    packets: the system's IP packets, to the Data Link.
  Parameters
    Name: of the interface, up to 15 characters.
    Address: such as 10.0.0.1/24; the interface is then brought up. Empty: it is left down.
    Queue: how much may wait for the link. Flows take turns, and the longest loses packets first.

file_format: 1
