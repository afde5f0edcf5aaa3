id: majorcom_soapy_device
label: Soapy Device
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
- id: time_source
  label: Time source
  dtype: string
  default: internal

value: ${ majorcom.SoapyDevice(address, clock_source, time_source) }

templates:
  imports: from gnuradio import majorcom
  var_make: self.${id} = ${id} = majorcom.SoapyDevice(${address}, ${clock_source}, ${time_source})

documentation: |-
  A radio of another make than a USRP, such as a LimeSDR, bladeRF, HackRF or RTL-SDR. Give this block's id to a Soapy Array Sink, a Soapy Array Source, or both. The driver's SoapySDR module must be installed.

  Address: SoapySDR's device arguments, as in driver=lime or driver=bladerf,serial=1234.
  Clock source, Time source: by the driver's names; internal leaves each as it is.

file_format: 1
