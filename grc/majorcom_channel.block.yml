id: majorcom_channel
label: Channel
category: '[MAJoRCom]/Simulation'
flags: [python]

parameters:
- id: profile
  label: Profile
  dtype: raw
  default: profile
- id: model
  label: Model
  dtype: enum
  default: rayleigh
  options: [rayleigh, rician, los, decay, awgn, identity, own, tdl-a, tdl-b, tdl-c, tdl-d, tdl-e]
  option_labels: [Rayleigh, Rician, Line of sight, Spatial decay, AWGN, Identity, Own, TDL-A, TDL-B, TDL-C, TDL-D, TDL-E]
- id: own_model
  label: Own model
  dtype: raw
  default: "''"
  hide: ${ 'none' if model == 'own' else 'all' }
- id: seed
  label: Seed
  dtype: real
  default: '0'
  hide: part
- id: snr_db
  label: SNR (dB)
  dtype: raw
  default: '0'
  hide: ${ 'all' if hardware else 'none' }
- id: delay
  label: Delay (samples)
  dtype: real
  default: '0'
  hide: ${ 'part' if delay == 0 else 'none' }
- id: carrier_ppm
  label: Carrier offset (ppm)
  dtype: real
  default: '0'
  hide: ${ 'part' if carrier_ppm == 0 else 'none' }
- id: clock_ppm
  label: Clock error (ppm)
  dtype: real
  default: '0'
  hide: ${ 'part' if clock_ppm == 0 else 'none' }
- id: paths
  label: Paths
  category: Propagation
  dtype: real
  default: '1'
  hide: ${ 'part' if paths == 1 else 'none' }
- id: delay_spread
  label: Delay spread (samples)
  category: Propagation
  dtype: real
  default: '0'
  hide: part
- id: doppler
  label: Doppler (Hz)
  category: Propagation
  dtype: real
  default: '0'
  hide: ${ 'part' if doppler == 0 else 'none' }
- id: rician_k_db
  label: Rician K (dB)
  category: Propagation
  dtype: real
  default: '6'
  hide: ${ 'part' if model == 'rician' else 'all' }
- id: departure_degrees
  label: Departure (degrees)
  category: Propagation
  dtype: real
  default: '0'
  hide: ${ 'part' if model in ('los', 'rician', 'tdl-d', 'tdl-e') else 'all' }
- id: arrival_degrees
  label: Arrival (degrees)
  category: Propagation
  dtype: real
  default: '0'
  hide: ${ 'part' if model in ('los', 'rician', 'tdl-d', 'tdl-e') else 'all' }
- id: linewidth
  label: Linewidth (Hz)
  category: Receiver
  dtype: real
  default: '0'
  hide: ${ 'part' if linewidth == 0 else 'none' }
- id: dc_offset
  label: DC offset
  category: Receiver
  dtype: real
  default: '0'
  hide: part
- id: iq_gain_db
  label: IQ gain (dB)
  category: Receiver
  dtype: real
  default: '0'
  hide: part
- id: iq_phase_degrees
  label: IQ phase (degrees)
  category: Receiver
  dtype: real
  default: '0'
  hide: part
- id: adc_bits
  label: ADC bits
  category: Receiver
  dtype: real
  default: '0'
  hide: part
- id: adc_headroom_db
  label: ADC headroom (dB)
  category: Receiver
  dtype: real
  default: '12'
  hide: part
- id: gain
  label: Gain
  category: Receiver
  dtype: real
  default: '1'
  hide: part
- id: speed
  label: Speed (m/s)
  category: Propagation
  dtype: real
  default: '0'
  hide: ${ 'part' if speed == 0 else 'none' }
- id: rms_delay_spread
  label: RMS delay spread (s)
  category: Propagation
  dtype: real
  default: 100e-9
  hide: ${ 'none' if str(model).startswith('tdl') else 'part' if model == 'own' else 'all' }
- id: interferers
  label: Interferers
  category: Interference
  dtype: string
  default: ''
  hide: ${ 'none' if interferers else 'part' }
- id: interference_db
  label: Interference (dB)
  category: Interference
  dtype: raw
  default: None
  hide: ${ 'part' if interference_db is None else 'none' }
- id: gain_step_db
  label: Gain steps (dB)
  category: Receiver
  dtype: real
  default: '0'
  hide: ${ 'part' if gain_step_db == 0 else 'none' }
- id: gain_step_interval
  label: Gain step interval (s)
  category: Receiver
  dtype: real
  default: 5e-3
  hide: part
- id: compression_db
  label: Compression point (dB)
  category: Receiver
  dtype: raw
  default: float('inf')
  hide: part
- id: movers
  label: Movers
  dtype: file_open
  default: ''
  hide: ${ 'none' if movers else 'part' }
- id: bypass
  label: Bypass
  dtype: bool
  default: 'False'
  hide: ${ 'none' if bypass else 'part' }
- id: hardware
  label: Hardware
  dtype: file_open
  default: ''
  hide: ${ 'none' if hardware else 'part' }
- id: distance
  label: Distance (m)
  dtype: real
  default: '10'
  hide: ${ 'none' if hardware else 'all' }

inputs:
- domain: stream
  dtype: complex
  multiplicity: ${ profile.tx_antennas if hasattr(profile, 'tones') else majorcom.grc_ports() }

outputs:
- domain: stream
  dtype: complex
  multiplicity: ${ profile.rx_antennas if hasattr(profile, 'tones') else majorcom.grc_ports() }
  optional: true

asserts:
- ${ hasattr(profile, 'tones') or not "add a MAJoRCom Profile, and rename its ID to profile" }
- ${ seed % 1 == 0 }
- ${ majorcom.grc_bypass() }
- ${ model != 'own' or str(own_model) != '' }
- ${ seed >= 0 }
- ${ float(snr_db) >= -200 }
- ${ delay >= 0 and delay_spread >= 0 and doppler >= 0 and linewidth >= 0 }
- ${ abs(carrier_ppm) <= 1e4 and abs(clock_ppm) <= 1e4 }
- ${ paths in range(1, 33) }
- ${ model in ('rayleigh', 'rician', 'own') or paths == 1 }
- ${ model not in ('los', 'decay', 'awgn', 'identity') or doppler == speed == 0 }
- ${ not str(model).startswith('tdl') or delay_spread == 0 }
- ${ speed >= 0 and (speed == 0 or doppler == 0) }
- ${ 0 <= rms_delay_spread <= 1e-3 }
- ${ gain_step_db >= 0 and gain_step_interval >= 1e-6 }
- ${ model != 'identity' or profile.tx_antennas == profile.rx_antennas }
- ${ abs(departure_degrees) <= 90 and abs(arrival_degrees) <= 90 }
- ${ adc_bits in range(25) }
- ${ gain > 0 }
- ${ distance >= 0.1 }

templates:
  imports: from gnuradio import majorcom
  make: |-
    <%! from gnuradio.majorcom.editor.templates import is_bypassed, open_ports %>\
    majorcom.Channel(
        ${profile},
        seed=${seed},
        model=${ own_model if str(model) == 'own' else repr(str(model)) },
        snr_db=${snr_db},
        delay=${delay},
        carrier_ppm=${carrier_ppm},
        clock_ppm=${clock_ppm},
        paths=${paths},
        delay_spread=${delay_spread},
        doppler=${doppler},
        rician_k_db=${rician_k_db},
        departure_degrees=${departure_degrees},
        arrival_degrees=${arrival_degrees},
        linewidth=${linewidth},
        dc_offset=${dc_offset},
        iq_gain_db=${iq_gain_db},
        iq_phase_degrees=${iq_phase_degrees},
        adc_bits=${adc_bits},
        adc_headroom_db=${adc_headroom_db},
        gain=${gain},
        speed=${speed},
        rms_delay_spread=${ rms_delay_spread if str(model).startswith(('tdl', 'own')) else 100e-9 },
        interferers=${interferers},
        interference_db=${interference_db},
        gain_step_db=${gain_step_db},
        gain_step_interval=${gain_step_interval},
        compression_db=${compression_db},
        movers=${movers},
        hardware=${hardware},
        distance=${distance} if ${hardware} else None,
        bypass=${ is_bypassed(id) or bypass },
    )
    ${ open_ports(id) }
  callbacks:
  - set_snr_db(${snr_db})
  - set_distance(${distance} if ${hardware} else None)
  - set_carrier_ppm(${carrier_ppm})
  - set_interference_db(${interference_db})
  - set_doppler(${doppler})
  - set_speed(${speed})
  - set_gain(${gain})
  - set_bypass(${bypass})
  - set_seed(${seed})
  - set_setting('delay', ${delay})
  - set_setting('clock_ppm', ${clock_ppm})
  - set_setting('paths', ${paths})
  - set_setting('delay_spread', ${delay_spread})
  - set_setting('rician_k_db', ${rician_k_db})
  - set_setting('departure_degrees', ${departure_degrees})
  - set_setting('arrival_degrees', ${arrival_degrees})
  - set_setting('linewidth', ${linewidth})
  - set_setting('dc_offset', ${dc_offset})
  - set_setting('iq_gain_db', ${iq_gain_db})
  - set_setting('iq_phase_degrees', ${iq_phase_degrees})
  - set_setting('adc_bits', ${adc_bits})
  - set_setting('adc_headroom_db', ${adc_headroom_db})
  - set_setting('rms_delay_spread', ${rms_delay_spread})
  - set_setting('interferers', ${interferers})
  - set_setting('gain_step_db', ${gain_step_db})
  - set_setting('gain_step_interval', ${gain_step_interval})
  - set_setting('compression_db', ${compression_db})

documentation: |-
  Simulates the path from the radar array to the link's receiver.

  Inputs: one complex stream per transmit antenna, with elements of unit modulus.
  Outputs: one complex stream per receive antenna.

  Every number can change while running. A new seed, delay, clock error, path, angle, K or list of interferers draws the channel again, and the receiver must find it again.

  Model: Rayleigh, Rician, line of sight, the paper's spatial decay, AWGN (fixed unit gains that hide no antenna pattern), identity (a cable per antenna), or a profile of 3GPP TR 38.901, TDL-A to TDL-E.
  Own model: with Model set to Own, an .npz file, an entry point or 'module:name' in quotes, or a function of (profile, settings, rng) from an Import or Python Module block.
  Seed: draws the channel and the noise.
  SNR: 1/sigma^2 per sample and antenna; float('inf') adds no noise.
  Delay: of the first path; any fraction of a sample.
  Carrier offset: as a share of the centre frequency.
  Clock error: how fast the sender's sample clock runs.
  Paths, Delay spread: scattered paths of equal mean power, within the spread of the first.
  Doppler: the largest shift of the fading; 0 holds the channel still.
  Speed: sets the Doppler shift instead.
  RMS delay spread: of a TDL profile.
  Rician K: direct over scattered power.
  Departure, Arrival: directions of the direct path, from broadside.
  Linewidth: of the oscillators' phase noise.
  DC offset: amplitude, relative to one element's.
  IQ gain, IQ phase: of Q against I.
  ADC bits, ADC headroom: 0 bits does not quantise; full scale lies the headroom above the mean level during a pulse.
  Gain: a factor on the output, noise included.
  Gain steps, Gain step interval: the gain jumps by up to this much, this often.
  Compression point: where the amplifier's gain is 1 dB down, over the mean level during a pulse.
  Interferers: ofdm, gfsk, carrier, link or recording, each with any of level (dB over the noise), duty, angle, frequency, bandwidth, burst, reference, key and file. Semicolons part them: ofdm,level=35,duty=0.2,angle=30; carrier,frequency=1e6
  Interference: moves the highest interferer's level here, and the others with it; None leaves them.
  Movers: room, field, example or a scene's TOML file. What moves in it adds bistatic paths to the receiver that the scene places.
  Hardware: ideal, b210, x310, n310, pluto or a TOML file, with any changes after commas: b210,tx_power_dbm=0. The signal then passes that radio's faults at both ends.
  Distance: with Hardware, it sets the SNR by the loss of free space.
  Bypass: each input goes straight to the output of its number, as with the editor's own Bypass (B).

file_format: 1
