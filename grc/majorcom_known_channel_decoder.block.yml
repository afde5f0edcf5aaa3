id: majorcom_known_channel_decoder
label: Known-Channel Decoder
category: '[MAJoRCom]/Known channel'
flags: [python]

parameters:
- id: profile
  label: Profile
  dtype: raw
  default: profile
- id: decoder
  label: Decoder
  dtype: enum
  default: ml
  options: [auto, ml, noniter-ml, noniter-greedy, iter-ml, iter-greedy, large-array]
- id: iterations
  label: Iterations
  dtype: int
  default: '10'
  hide: ${ 'none' if decoder.startswith('iter') else 'all' }

inputs:
- domain: stream
  label: pulses
  dtype: complex
  vlen: ${ profile.rx_antennas * profile.pulse_samples }
- domain: stream
  label: channel
  dtype: complex
  vlen: ${ profile.tones * profile.rx_antennas * profile.tx_antennas }

outputs:
- domain: stream
  label: words
  dtype: short
  vlen: ${ profile.tx_antennas }

asserts:
- ${ hasattr(profile, 'tones') }
- ${ 1 <= iterations <= 1000 }

templates:
  imports: from gnuradio import majorcom
  make: majorcom.KnownChannelDecoder(${profile}, decoder='${decoder}', iterations=${iterations})

documentation: |-
  Decides each pulse from its samples and its channel, among the words that carry a label.

  Inputs
    pulses: the samples of one pulse an item, one receive antenna after another.
    channel: for each tone, the receive x transmit matrix, steering included.
  Outputs
    words: the tone decided for each antenna.
  Parameters
    Decoder: ml is exact; the next four are the paper's; large-array is near ML for any array size.
      auto is ml for a small codebook and large-array otherwise.
    Iterations: the paper's i_max, for iter-ml and iter-greedy.

file_format: 1
