id: majorcom_ber_counter
label: BER Counter
category: '[MAJoRCom]/Known channel'
flags: [python]

parameters:
- id: profile
  label: Profile
  dtype: raw
  default: profile
- id: names
  label: Names
  dtype: raw
  default: '["decoder"]'

inputs:
- domain: stream
  label: sent
  dtype: short
  vlen: ${ profile.tx_antennas }
- domain: stream
  label: decided
  dtype: short
  vlen: ${ profile.tx_antennas }
  multiplicity: ${ len(names) }

asserts:
- ${ hasattr(profile, 'tones') }
- ${ isinstance(names, (list, tuple)) and 0 < len(names) == len(set(names)) }

templates:
  imports: from gnuradio import majorcom
  make: majorcom.BerCounter(${profile}, names=${names})

documentation: |-
  Counts the bit errors of one or more decoders, and prints each one's rate when the flowgraph ends.

  Inputs
    sent: the words of a Known-Channel Source.
    decided: the words of each decoder.
  Parameters
    Names: a list with a name for each decoder, in the order of the inputs.

file_format: 1
