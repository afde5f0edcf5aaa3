id: majorcom_usrp_device
label: USRP Device
category: '[MAJoRCom]/Hardware'
flags: [show_id, python]

parameters:
- id: address
  label: Address
  dtype: string
  default: ''
- id: clock_source
  label: Clock source
  dtype: string
  default: internal
  options: [internal, external, gpsdo, mimo]
- id: time_source
  label: Time source
  dtype: string
  default: internal
  options: [internal, external, gpsdo, mimo]

value: ${ majorcom.UsrpDevice(address, clock_source, time_source) }

templates:
  imports: from gnuradio import majorcom
  var_make: self.${id} = ${id} = majorcom.UsrpDevice(${address}, ${clock_source}, ${time_source})

documentation: |-
  One USRP, or several that UHD joins. Give this block's id to a USRP Array Sink and a USRP Array Source, and they share one time, tune at one instant and start at one instant.

  Address: UHD's device arguments, as in addr0=192.168.40.2,addr1=192.168.41.2 or serial=31A4F2B. Transmitting needs one. Without a master_clock_rate, the one with the least droop is chosen.
  Clock source: of the 10 MHz reference. Several boards need a common one.
  Time source: of the pulse per second, likewise.

file_format: 1
