# Made by grc/make.py from templates/radar.yml.
id: scefm_radar
label: SC-EFM Radar
category: '[SC-EFM]'
flags: [show_id, python]
parameters:
- id: preset
  label: Preset
  dtype: enum
  default: custom
  options: [custom, b210, n210, x310, n320, x410]
  option_labels: [None, USRP B210, USRP N210, USRP X310, USRP N320, USRP X410]
  hide: ${ 'part' if preset == 'custom' else 'none' }
- id: decimate
  label: Keep 1 Sample in
  dtype: int
  default: '4'
  hide: ${ 'all' if preset == 'custom' else 'none' }
- id: waveform
  label: Waveform
  dtype: string
  default: '''scefm'''
  options: ['''scefm''', '''lfm''', '''hfm''', '''own''', '''law''']
  option_labels: [SC-EFM, LFM, HFM, Own pulse, Own law]
  hide: none
- id: own_file
  label: Pulse's File
  dtype: file_open
  default: ''
  hide: ${ 'none' if waveform == 'own' else 'all' }
- id: own_samples
  label: Or Its Samples
  dtype: raw
  default: '[]'
  hide: ${ 'part' if waveform == 'own' else 'all' }
- id: own_bandwidth
  label: Its Bandwidth (Hz)
  dtype: raw
  default: None
  hide: ${ 'part' if waveform == 'own' else 'all' }
- id: own_law
  label: Frequency Law
  dtype: raw
  default: 'lambda u: u**2'
  hide: ${ 'none' if waveform == 'law' else 'all' }
- id: modulus
  label: Modulus m
  dtype: raw
  default: '0.75'
  options: ['0.75', '''auto''']
  option_labels: [0.75 (the paper's), auto (lowest ghosts)]
  hide: ${ 'all' if waveform in ('own', 'law') or preset != 'custom' else 'none' if waveform == 'scefm' else 'part' }
- id: f_low
  label: Lowest Frequency (Hz)
  dtype: real
  default: 50e6
  hide: ${ 'all' if waveform == 'own' or preset != 'custom' else 'none' }
- id: bandwidth
  label: Bandwidth (Hz)
  dtype: real
  default: 300e6
  hide: ${ 'all' if waveform == 'own' or preset != 'custom' else 'none' }
- id: duration
  label: Duration (s)
  dtype: real
  default: 2e-6
  hide: ${ 'all' if waveform == 'own' or preset != 'custom' else 'none' }
- id: pri
  label: PRI (s)
  dtype: real
  default: 10e-6
  hide: ${ 'all' if preset != 'custom' else 'none' }
- id: sample_rate
  label: Sample Rate (S/s)
  dtype: raw
  default: None
  hide: ${ 'all' if preset != 'custom' else 'part' if sample_rate is None else 'none' }
- id: eta
  label: Eta
  dtype: real
  default: '0.4'
  hide: ${ 'none' if sample_rate is None and preset == 'custom' else 'all' }
- id: tx_rate
  label: Transmit Rate (S/s)
  category: Expert
  dtype: raw
  default: None
  hide: ${ 'all' if preset != 'custom' else 'part' if tx_rate is None else 'none' }
- id: shift
  label: Baseband Shift (Hz)
  category: Expert
  dtype: real
  default: '0'
  hide: ${ 'part' if shift == 0 else 'none' }
- id: real_adc
  label: Real ADC
  category: Expert
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'part' if real_adc == False else 'none' }
- id: window
  label: Window (s)
  category: Expert
  dtype: raw
  default: None
  hide: ${ 'part' if window is None else 'none' }
- id: wave_speed_m_s
  label: Wave Speed (m/s)
  dtype: real
  default: '299792458'
  hide: ${ 'part' if wave_speed_m_s == 299792458 else 'none' }
- id: stagger
  label: Stagger
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'none' if stagger else 'part' }
value: '${ (scefm.Radar.staggered if stagger else lambda radar: radar)( (scefm.Radar if preset == ''custom'' else scefm.preset)( **(dict(waveform=own_file or own_samples, bandwidth_hz=own_bandwidth) if waveform == ''own'' else dict(waveform=own_law if waveform == ''law'' else waveform)), **(dict(f_low_hz=f_low, bandwidth_hz=bandwidth, duration_s=duration) if waveform != ''own'' and preset == ''custom'' else dict()), **(dict(modulus=modulus) if waveform not in (''own'', ''law'') and preset == ''custom'' else dict()), **(dict(name=preset, decimate=decimate) if preset != ''custom'' else dict(pri_s=pri, tx_rate_hz=tx_rate, **(dict(eta=eta) if sample_rate is None else dict(sample_rate_hz=sample_rate)))), shift_hz=shift, real_adc=real_adc, window_s=window, wave_speed_m_s=wave_speed_m_s)) }'
asserts:
- ${ modulus == 'auto' or 0 < modulus < 1 }
- ${ waveform == 'own' or duration <= pri }
- ${ decimate >= 1 }
- ${ waveform != 'own' or bool(own_file) != bool(len(own_samples)) }
- ${ waveform != 'law' or callable(own_law) }
- ${ waveform != 'hfm' or f_low > 0 }
- ${ waveform == 'own' or tx_rate is None or tx_rate >= bandwidth }
- ${ -10e12 <= f_low <= 10e12 }
- ${ 0 < bandwidth <= 10e12 }
- ${ 0 < duration }
- ${ 0 < pri }
- ${ sample_rate is None or 0 < sample_rate }
- ${ 0.005 <= eta }
- ${ tx_rate is None or 0 < tx_rate }
- ${ -10e12 <= shift <= 10e12 }
- ${ window is None or 0 < window }
- ${ 0 < wave_speed_m_s <= 300e6 }
templates:
  imports: |-
    from gnuradio import scefm
    import gnuradio.scefm.options.labels
  var_make: |-
    self.${id} = ${id} = \
    % if preset == 'custom':
    scefm.Radar(\
    % else:
    scefm.preset('${preset}', ${decimate}, waveform=\
    % endif
    % if waveform == "'own'":
    ${own_file} or ${own_samples}, bandwidth_hz=${own_bandwidth}, \
    % elif preset == 'custom':
    ${ own_law if waveform == "'law'" else waveform + ', ' + modulus }, f_low_hz=${f_low}, bandwidth_hz=${bandwidth}, duration_s=${duration}, \
    % else:
    ${ own_law if waveform == "'law'" else waveform }, \
    % endif
    % if preset == 'custom':
    pri_s=${pri}, ${ 'eta=' + eta if sample_rate == 'None' else 'sample_rate_hz=' + sample_rate }, tx_rate_hz=${tx_rate}, \
    % endif
    shift_hz=${shift}, real_adc=${real_adc}, window_s=${window}, wave_speed_m_s=${wave_speed_m_s},)${ '.staggered()' if stagger == 'True' else '' }
  callbacks:
  - |-
    self.set_${id}(\
    % if preset == 'custom':
    scefm.Radar(\
    % else:
    scefm.preset('${preset}', ${decimate}, waveform=\
    % endif
    % if waveform == "'own'":
    ${own_file} or ${own_samples}, bandwidth_hz=${own_bandwidth}, \
    % elif preset == 'custom':
    ${ own_law if waveform == "'law'" else waveform + ', ' + modulus }, f_low_hz=${f_low}, bandwidth_hz=${bandwidth}, duration_s=${duration}, \
    % else:
    ${ own_law if waveform == "'law'" else waveform }, \
    % endif
    % if preset == 'custom':
    pri_s=${pri}, ${ 'eta=' + eta if sample_rate == 'None' else 'sample_rate_hz=' + sample_rate }, tx_rate_hz=${tx_rate}, \
    % endif
    shift_hz=${shift}, real_adc=${real_adc}, window_s=${window}, wave_speed_m_s=${wave_speed_m_s},)${ '.staggered()' if stagger == 'True' else '' })
documentation: |-
  The radar's settings, as one variable that the other blocks name. The defaults are the paper's.

  The pulse sweeps Bandwidth upwards from Lowest Frequency in Duration, once every PRI. The ADC samples at Sample Rate, or if that is None at Eta × 2 × Bandwidth, with no anti-alias filter. A recording's 0 Hz is the receiver's tuning, so a sweep round that starts at a negative frequency.

  Waveform and Modulus may come from a chooser or slider: the transmitter and the receiver change on the same pulse. Nothing else can change while running.

  Preset: the pulse and the rates that scefm usrp takes for that model, with the best modulus.
  Own pulse: give a file (NumPy, SigMF, WAV, MATLAB, .cf32…) or an array of samples. They are at the file's rate, or else at Transmit Rate. Its Bandwidth is measured if None. It cannot change while running.
  Own law: a function of u, typed here or named as a Python Module block does. It cannot change while running.
  Waveform: a frequency law, or one pulse's samples. A law of one's own is a function f(u), the share of the band swept at the share u of the pulse. Samples are at their file's rate, or fill Duration, or are at the transmitter's or the recording's rate; their band is measured. Samples are an array or a file's path. They become "own", and a function becomes "law".
  Modulus m: SC-EFM's m, between 0 and 1; auto is the one with the lowest ghosts. Type 'auto' with its quotes.
  Lowest Frequency: where the sweep starts.
  Bandwidth: how far it sweeps.
  Duration: the pulse's length, T. It may be the whole PRI.
  PRI: from one pulse to the next. It need not be a whole number of samples.
  Sample Rate: the ADC's rate, in place of Eta. For a recording, give its rate.
  Eta: the ADC's rate over twice the bandwidth. Or give Sample Rate in its place.
  Transmit Rate: the transmitter's rate; by default twice the bandwidth, or the ADC's if that is higher. With a USRP, give the radio's.
  Baseband Shift: added to every frequency, to move the pulse to a radio's baseband. The USRP block centres the band by itself.
  Real ADC: the ADC gives real samples, not complex.
  Window: for a recording that holds only so much of each PRI, from its pulse on. The stream then holds these windows end to end.
  Wave Speed: light's by default; 343 for sound in air.
  Stagger: lengthen the PRI just enough that successive pulses meet the ADC at different phases, which cancels a still scene's aliases.
file_format: 1
