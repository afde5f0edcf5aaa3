id: majorcom_sensing_receiver
label: Sensing Receiver
category: '[MAJoRCom]/Radar'
flags: [python]

parameters:
- id: profile
  label: Profile
  dtype: raw
  default: profile
- id: decoder
  label: Decoder
  dtype: enum
  default: auto
  options: [auto, ml, noniter-ml, noniter-greedy, iter-ml, iter-greedy, large-array, own]
- id: own_decoder
  label: Own decoder
  dtype: raw
  default: "''"
  hide: ${ 'none' if decoder == 'own' else 'all' }
- id: interval
  label: Interval (s)
  dtype: raw
  default: None
  hide: ${ 'part' if interval is None else 'none' }
- id: max_doppler
  label: Max Doppler (Hz)
  dtype: raw
  default: None
  hide: ${ 'part' if max_doppler is None else 'none' }
- id: max_path
  label: Max excess path (m)
  dtype: raw
  default: None
  hide: ${ 'part' if max_path is None else 'none' }
- id: step
  label: Step (s)
  dtype: raw
  default: None
  hide: ${ 'part' if step is None else 'none' }
- id: false_alarms
  label: False alarms
  dtype: real
  default: '0.01'
  hide: part
- id: spectrogram_path
  label: Spectrogram path (m)
  dtype: raw
  default: None
  hide: ${ 'part' if spectrogram_path is None else 'none' }
- id: spectrogram_track
  label: Spectrogram track
  dtype: raw
  default: None
  hide: ${ 'part' if spectrogram_track is None else 'none' }
- id: tracker
  label: Tracker
  dtype: enum
  default: kalman
  options: [kalman, own]
  hide: ${ 'none' if tracker == 'own' else 'part' }
- id: own_tracker
  label: Own tracker
  dtype: raw
  default: "''"
  hide: ${ 'none' if tracker == 'own' else 'all' }

inputs:
- domain: stream
  label: rx
  dtype: complex
  multiplicity: ${ profile.rx_antennas if hasattr(profile, 'tones') else majorcom.grc_ports() }

outputs:
- domain: message
  id: packets
  optional: true
- domain: message
  id: state
  optional: true
- domain: message
  id: objects
  optional: true
- domain: message
  id: tracks
  optional: true
- domain: message
  id: map
  optional: true
- domain: message
  id: measured
  optional: true
- domain: message
  id: spectrogram
  optional: true

asserts:
- ${ hasattr(profile, 'tones') or not "add a MAJoRCom Profile, and rename its ID to profile" }
- ${ decoder != 'own' or own_decoder != '' }
- ${ interval is None or 0 < interval <= 2 }
- ${ max_doppler is None or max_doppler > 0 }
- ${ max_path is None or max_path >= 1 }
- ${ step is None or step > 0 }
- ${ 1e-12 <= false_alarms <= 10 }
- ${ spectrogram_path is None or spectrogram_track is None }
- ${ tracker != 'own' or own_tracker != '' }

templates:
  imports: from gnuradio import majorcom
  make: |-
    majorcom.SensingReceiver(
        ${profile},
        decoder=${ own_decoder if str(decoder) == 'own' else repr(str(decoder)) },
        interval=${interval},
        max_doppler=${max_doppler},
        max_path=${max_path},
        step=${step},
        false_alarms=${false_alarms},
        spectrogram_path=${spectrogram_path},
        spectrogram_track=${spectrogram_track},
        tracker=${ own_tracker if str(tracker) == 'own' else repr(str(tracker)) },
    )
  callbacks:
  - set_spectrogram(${spectrogram_path}, ${spectrogram_track})
  - set_false_alarms(${false_alarms})

documentation: |-
  The Receiver as a bistatic radar. The frames that it decodes tell it what was sent, and the static paths stand in for a shared clock. Both radios must stand still.

  Inputs
    rx: samples, one port per antenna, at any level.
  Outputs
    packets, state: as the Receiver's.
    objects: per interval, a dict of cpi, time_s and objects, each with excess_path_m, doppler_hz, angle_deg, doppler_spread_hz and snr_db.
    tracks, map, measured, spectrogram: as the Radar's, for the same displays. Their range is half the excess path, and their "axes" convert it.
  Parameters
    Decoder, Own decoder: as the Receiver's.
    Interval: up to 2 s. None takes 0.25 s on a lab profile, or else 0.1 s.
    Max Doppler, Max excess path: the window that is searched. None takes 500 Hz, and all the paths that the tones tell apart.
    Step: from one interval to the next; less than Interval makes them overlap.
    False alarms: the mean number per interval on noise alone.
    Spectrogram path, Spectrogram track: what the spectrogram shows; with None for both, the strongest track. They may change while running.
    Tracker, Own tracker: as the Radar's. Your tracker gets half the excess path as the range, and that range's rate as the velocity.

file_format: 1
