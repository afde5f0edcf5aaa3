id: majorcom_profile
label: MAJoRCom Profile
category: '[MAJoRCom]'
flags: [show_id, python]

parameters:
- id: source
  label: Profile
  dtype: string
  default: usrp4
- id: changes
  label: Changes
  dtype: raw
  default: '{}'

value: ${ majorcom.load_profile(source, **changes) }

templates:
  imports: from gnuradio import majorcom
  var_make: self.${id} = ${id} = majorcom.load_profile(${source}, **${changes})

documentation: |-
  Describes the radio: tones, arrays, pulse timing, code rate and key. Give this block's id to the
  other MAJoRCom blocks. Its attributes work in any expression, as in profile.sample_rate.

  Profile: usrp4, b210, paper, paper-rate, or the path of a TOML file.
  Changes: keys to override, as in dict(code_rate="3/4", rx_antennas=2).

file_format: 1
