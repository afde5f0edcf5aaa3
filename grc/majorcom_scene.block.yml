id: majorcom_scene
label: Target Scene
category: '[MAJoRCom]/Simulation'
flags: [python]

parameters:
- id: profile
  label: Profile
  dtype: raw
  default: profile
- id: scene
  label: Scene
  dtype: file_open
  default: example
- id: snr_db
  label: SNR (dB)
  dtype: raw
  default: None
  hide: ${ 'part' if snr_db is None else 'none' }
- id: seed
  label: Seed
  dtype: real
  default: '0'
  hide: part
- id: interferers
  label: Interferers
  dtype: string
  default: ''
  hide: ${ 'none' if interferers else 'part' }
- id: interference_db
  label: Interference (dB)
  dtype: raw
  default: None
  hide: ${ 'part' if interference_db is None else 'none' }
- id: hardware
  label: Hardware
  dtype: file_open
  default: ''
  hide: ${ 'none' if hardware else 'part' }

inputs:
- domain: stream
  label: tx
  dtype: complex
  multiplicity: ${ profile.tx_antennas if hasattr(profile, 'tones') else majorcom.grc_ports() }

outputs:
- domain: stream
  label: echo
  dtype: complex
  multiplicity: ${ profile.tx_antennas if hasattr(profile, 'tones') else majorcom.grc_ports() }
  optional: true

asserts:
- ${ hasattr(profile, 'tones') or not "add a MAJoRCom Profile, and rename its ID to profile" }
- ${ seed % 1 == 0 }
- ${ len(scene) > 0 }
- ${ snr_db is None or float(snr_db) >= -200 }
- ${ seed >= 0 }
- ${ snr_db is None or not hardware or not "the Hardware sets the noise; set SNR to None" }

templates:
  imports: from gnuradio import majorcom
  make: |-
    <%! from gnuradio.majorcom.editor.templates import open_ports %>\
    majorcom.Scene(${profile}, ${scene}, seed=${seed}, interferers=${interferers}, hardware=${hardware})
    self.${id}.set_interference_db(${interference_db})
    self.${id}.set_snr_db(${snr_db})
    ${ open_ports(id) }
  callbacks:
  - set_snr_db(${snr_db})
  - set_interference_db(${interference_db})

documentation: |-
  Simulates what the radar array hears: points, walkers and drones, still and wind-blown clutter, leakage, phase noise and noise.

  Inputs
    tx: the transmitted samples, one port per antenna.
  Outputs
    echo: the received samples, one port per antenna, in step with the input.
  Parameters
    Scene: example, room, field, or the path of a TOML file.
    SNR: 1/sigma^2 per sample and antenna; None keeps the scene's. It can be changed while running.
    Seed: draws the noise, the phases of the leakage, and where limbs, blades and branches start.
    Interferers: besides the scene's own, written as for the Channel block: ofdm,level=40,duty=0.2
    Interference: the highest interferer's level over the noise; None keeps it. It can be changed while running.
    Hardware: ideal, b210, x310, n310, pluto or a TOML file, with any changes after commas: b210,tx_power_dbm=0. Echoes then follow the radar equation, in units of the thermal noise, and the radio's noise, leakage and faults replace the scene's. The input must have unit modulus.

file_format: 1
