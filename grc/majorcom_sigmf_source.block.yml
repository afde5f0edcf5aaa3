id: majorcom_sigmf_source
label: SigMF Source
category: '[MAJoRCom]/Input and Output'
flags: [python]

parameters:
- id: profile
  label: Profile
  dtype: raw
  default: profile
- id: path
  label: File
  dtype: file_open
  default: recording.sigmf-meta
- id: channels
  label: Channels
  dtype: real
  default: profile.rx_antennas
- id: sample_format
  label: Format
  dtype: string
  default: ''
  hide: part
- id: sample_rate
  label: Sample rate (Hz)
  dtype: real
  default: '0'
  hide: part

outputs:
- domain: stream
  dtype: complex
  multiplicity: ${ int(channels) if isinstance(channels, (int, float)) and 1 <= channels <= 256 else majorcom.grc_ports() }
  optional: true

asserts:
- ${ hasattr(profile, 'tones') or not "add a MAJoRCom Profile, and rename its ID to profile" }
- ${ channels % 1 == 0 }
- ${ 1 <= channels <= 256 }
- ${ len(path) > 0 }
- ${ sample_rate >= 0 }

templates:
  imports: from gnuradio import majorcom
  make: |-
    <%! from gnuradio.majorcom.editor.templates import open_ports %>\
    majorcom.SigmfSource(${profile}, ${path}, ${channels}, ${sample_format}, ${sample_rate})
    ${ open_ports(id) }

documentation: |-
  Plays a recording once, as fast as it is taken, resampled and shifted to the profile. Gaps and NaNs become zeros.

  Outputs: one complex stream per channel.

  File: either file of a SigMF pair, their base name, a collection or an archive; a WAV, SDRangel or File Meta Sink file; a headerless file; or a file per channel, as a comma-separated list or a pattern such as rx_*.dat.
  Channels: how many the recording holds.
  Format: for a headerless file, its sample type: cf32_le from a File Sink, ci16_le from UHD's tools.
  Sample rate: for a headerless file; 0 means the profile's.

file_format: 1
