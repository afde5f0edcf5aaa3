id: majorcom_soapy_source
label: Soapy Array Source
category: '[MAJoRCom]/Hardware'
flags: [python, throttle]

parameters:
- id: profile
  label: Profile
  dtype: raw
  default: profile
- id: device
  label: Device
  dtype: raw
  default: radio
- id: gain
  label: Gain (dB)
  dtype: raw
  default: '0'
- id: array
  label: Array
  dtype: enum
  default: link
  options: [link, radar]
  option_labels: [Link receiver, Radar]
- id: duration
  label: Duration (s)
  dtype: real
  default: '0'
  hide: ${ 'none' if duration else 'part' }
- id: antenna
  label: Antenna
  dtype: string
  default: ''
  hide: ${ 'none' if antenna else 'part' }
- id: subdev
  label: Front-end mapping
  dtype: string
  default: ''
  hide: ${ 'none' if subdev else 'part' }

outputs:
- domain: stream
  dtype: complex
  multiplicity: ${ (profile.tx_antennas if array == 'radar' else profile.rx_antennas) if hasattr(profile, 'tones') else majorcom.grc_ports() }
  optional: true
- domain: message
  id: status
  optional: true

asserts:
- ${ hasattr(profile, 'tones') or not "add a MAJoRCom Profile, and rename its ID to profile" }
- ${ duration >= 0 }

templates:
  imports: from gnuradio import majorcom
  make: |-
    <%! from gnuradio.majorcom.editor.templates import open_ports %>\
    majorcom.SoapyArraySource(
        ${profile},
        ${device},
        gain=${gain},
        array='${array}',
        duration=${duration},
        antenna=${antenna},
        subdev=${subdev},
    )
    ${ open_ports(id) }
  callbacks:
  - set_gain(${gain})

documentation: |-
  Receives on the first channels of a Soapy device, with its automatic gain off and its DC and IQ corrections left alone. Nothing stands in for lost samples. Two seconds without samples end the flowgraph with an error.

  Outputs: one complex stream per antenna; full scale is 1.
  status: a dict of counts whenever one changes: overflows, clipped.

  Device: the id of a Soapy Device block.
  Gain: of every channel.
  Array: the link's receiver has the profile's rx_antennas, the radar its tx_antennas.
  Duration: after which the stream ends; 0 for no end.
  Antenna: the connector; empty for one that suits the frequency.
  Front-end mapping: the driver's, if it has any.

file_format: 1
