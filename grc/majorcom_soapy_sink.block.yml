id: majorcom_soapy_sink
label: Soapy Array Sink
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
- id: backoff_db
  label: Back-off (dB)
  dtype: real
  default: '6'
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

inputs:
- domain: stream
  dtype: complex
  multiplicity: ${ profile.tx_antennas if hasattr(profile, 'tones') else majorcom.grc_ports() }

outputs:
- domain: message
  id: status
  optional: true

asserts:
- ${ hasattr(profile, 'tones') or not "add a MAJoRCom Profile, and rename its ID to profile" }
- ${ gain is not None }
- ${ backoff_db >= 0 }

templates:
  imports: from gnuradio import majorcom
  make: |-
    majorcom.SoapyArraySink(
        ${profile},
        ${device},
        gain=${gain},
        backoff_db=${backoff_db},
        antenna=${antenna},
        subdev=${subdev},
    )
  callbacks:
  - set_gain(${gain})
  - set_backoff_db(${backoff_db})

documentation: |-
  Transmits on the first channels of a Soapy device. It leaves the driver's DC and IQ corrections alone, and waits until the last sample has left the radio. Two seconds in which the radio takes no samples end the flowgraph with an error. A sample rate, gain or frequency that the device cannot give is refused.

  Inputs: one complex stream per transmit antenna.
  status: a dict of counts whenever one changes: underflows, clipped.

  Device: the id of a Soapy Device block.
  Gain: it has no default.
  Back-off: how far below full scale a sample of magnitude 1 is sent.
  Antenna: the connector; empty for one that suits the frequency.
  Front-end mapping: the driver's, if it has any.

file_format: 1
