id: majorcom_data_link
label: Data Link
category: '[MAJoRCom]/Link'
flags: [python]

parameters:
- id: profile
  label: Profile
  dtype: raw
  default: profile
- id: amplitude
  label: Amplitude
  dtype: real
  default: '1.0'
  hide: part
- id: steer_degrees
  label: Steering (deg)
  dtype: real
  default: profile.steer_degrees
  hide: part
- id: indices
  label: Indices port
  dtype: bool
  default: 'False'
- id: calibration
  label: Calibration
  dtype: file_open
  default: ''
  hide: ${ 'none' if calibration else 'part' }
- id: mcs
  label: Scheme
  dtype: string
  default: ''
  hide: ${ 'none' if mcs else 'part' }

inputs:
- domain: message
  id: packets
  optional: true
- domain: message
  id: heard
- domain: message
  id: state
  optional: true
- domain: message
  id: steer
  optional: true
- domain: message
  id: calibration
  optional: true
- domain: message
  id: mcs
  optional: true

outputs:
- domain: stream
  label: tx
  dtype: complex
  multiplicity: ${ profile.tx_antennas if hasattr(profile, 'tones') else majorcom.grc_ports() }
  optional: true
- domain: stream
  label: indices
  dtype: short
  vlen: ${ profile.tx_antennas }
  multiplicity: ${ 1 if indices else 0 }
  hide: ${ not indices }
  optional: true
- domain: message
  id: ready
  optional: true
- domain: message
  id: delivered
  optional: true
- domain: message
  id: status
  optional: true

asserts:
- ${ hasattr(profile, 'tones') or not "add a MAJoRCom Profile, and rename its ID to profile" }
- ${ getattr(profile, 'air_format', 2) >= 2 or not "choose a profile of air format 2, such as lab1" }
- ${ amplitude >= 0 }
- ${ -90 <= steer_degrees <= 90 }

templates:
  imports: from gnuradio import majorcom
  make: |-
    <%! from gnuradio.majorcom.editor.templates import open_ports %>\
    majorcom.DataLink(${profile}, amplitude=${amplitude}, indices=${indices}, calibration=${calibration}, mcs=${mcs})
    self.${id}.set_steer_degrees(${steer_degrees})
    ${ open_ports(id) }
  callbacks:
  - set_amplitude(${amplitude})
  - set_profile(${profile})
  - set_mcs(${mcs})
  - set_steer_degrees(${steer_degrees})

documentation: |-
  One end of a two-way link, in place of a Transmitter. Its packets reach the Data Link at the far
  end in order and once, and its scheme follows the channel. It needs air format 2.

  Inputs
    packets: PDUs of 1 to 65535 bytes, to send. After an EOF message it ends once both ways are idle.
    heard: the packets of this end's Receiver, which listens to the far end.
    state: that Receiver's state. Without it the far end is not told which scheme to use.
    steer, calibration: as for the Transmitter.
    mcs: a scheme to keep to, or empty text to follow the channel again.
  Outputs
    tx: samples, one port per antenna.
    indices: each pulse's tone per antenna, for the Radar.
    ready: the flow-control credit, in bytes. Past 4 MB, packets are dropped and counted.
    delivered: the far end's packets, as PDUs.
    status: four times a second, a dict with the scheme, round-trip time and counts.
  Parameters
    Amplitude, Steering, Calibration, Indices port: as for the Transmitter.
    Scheme: one to keep to, such as normal; changeable while running. Empty: it follows the channel.

file_format: 1
