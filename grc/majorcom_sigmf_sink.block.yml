id: majorcom_sigmf_sink
label: SigMF Sink
category: '[MAJoRCom]/Input and Output'
flags: [python]

parameters:
- id: profile
  label: Profile
  dtype: raw
  default: profile
- id: path
  label: File
  dtype: file_save
  default: recording.sigmf-meta
- id: channels
  label: Channels
  dtype: real
  default: profile.rx_antennas

inputs:
- domain: stream
  dtype: complex
  multiplicity: ${ int(channels) if isinstance(channels, (int, float)) and 1 <= channels <= 256 else majorcom.grc_ports() }

asserts:
- ${ hasattr(profile, 'tones') or not "add a MAJoRCom Profile, and rename its ID to profile" }
- ${ channels % 1 == 0 }
- ${ 1 <= channels <= 256 }
- ${ len(path) > 0 }

templates:
  imports: from gnuradio import majorcom
  make: majorcom.SigmfSink(${profile}, ${path}, ${channels})

documentation: |-
  Records all antennas as one SigMF recording (cf32_le, interleaved) that carries the profile, but not its key. The recording grows under its own name and can be read at every moment, even after a kill. With its first sample, an earlier recording of that name becomes NAME-0001.

  Inputs: one complex stream per channel.

  File: NAME.sigmf-meta or NAME for the pair of files; NAME.sigmf for an archive.
  Channels: profile.tx_antennas for what is sent and for radar echoes; profile.rx_antennas for the link's receiver.

file_format: 1
