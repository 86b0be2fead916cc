id: scefm_radar
label: SC-EFM Radar
category: '[SC-EFM]'
flags: [show_id, python]
settings: Radar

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
- option: waveform
  by_hand: true
  dtype: string
  default: "'scefm'"
  options: ["'scefm'", "'lfm'", "'hfm'", "'own'", "'law'"]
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
- option: modulus
  by_hand: true
  options: ['0.75', "'auto'"]
  option_labels: [0.75 (the paper's), auto (lowest ghosts)]
  more: Type 'auto' with its quotes.
  hide: ${ 'all' if waveform in ('own', 'law') or preset != 'custom' else 'none' if waveform == 'scefm' else 'part' }
- option: f_low_hz
  by_hand: true
  hide: ${ 'all' if waveform == 'own' or preset != 'custom' else 'none' }
- option: bandwidth_hz
  by_hand: true
  hide: ${ 'all' if waveform == 'own' or preset != 'custom' else 'none' }
- option: duration_s
  by_hand: true
  hide: ${ 'all' if waveform == 'own' or preset != 'custom' else 'none' }
- option: pri_s
  by_hand: true
  hide: ${ 'all' if preset != 'custom' else 'none' }
- option: sample_rate_hz
  by_hand: true
  more: For a recording, give its rate.
  hide: ${ 'all' if preset != 'custom' else 'part' if sample_rate is None else 'none' }
- option: eta
  by_hand: true
  hide: ${ 'none' if sample_rate is None and preset == 'custom' else 'all' }
- option: tx_rate_hz
  by_hand: true
  more: With a USRP, give the radio's.
  hide: ${ 'all' if preset != 'custom' else 'part' if tx_rate is None else 'none' }
- {option: shift_hz, more: The USRP block centres the band by itself.}
- others
- id: stagger
  label: Stagger
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'none' if stagger else 'part' }

value: >-
  ${ (scefm.Radar.staggered if stagger else lambda radar: radar)(
  (scefm.Radar if preset == 'custom' else scefm.preset)(
  **(dict(waveform=own_file or own_samples, bandwidth_hz=own_bandwidth) if waveform == 'own' else dict(waveform=own_law if waveform == 'law' else waveform)),
  **(dict(f_low_hz=f_low, bandwidth_hz=bandwidth, duration_s=duration) if waveform != 'own' and preset == 'custom' else dict()),
  **(dict(modulus=modulus) if waveform not in ('own', 'law') and preset == 'custom' else dict()),
  **(dict(name=preset, decimate=decimate) if preset != 'custom' else dict(pri_s=pri, tx_rate_hz=tx_rate, **(dict(eta=eta) if sample_rate is None else dict(sample_rate_hz=sample_rate)))),
  <values>)) }

asserts:
- ${ modulus == 'auto' or 0 < modulus < 1 }
- ${ waveform == 'own' or duration <= pri }
- ${ decimate >= 1 }
- ${ waveform != 'own' or bool(own_file) != bool(len(own_samples)) }
- ${ waveform != 'law' or callable(own_law) }
- ${ waveform != 'hfm' or f_low > 0 }
- ${ waveform == 'own' or tx_rate is None or tx_rate >= bandwidth }

templates:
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
    <keywords in one line>)${ '.staggered()' if stagger == 'True' else '' }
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
    <keywords in one line>)${ '.staggered()' if stagger == 'True' else '' })

documentation: |-
  The radar's settings, as one variable that the other blocks name. The defaults are the paper's.

  The pulse sweeps Bandwidth upwards from Lowest Frequency in Duration, once every PRI. The ADC samples at Sample Rate, or if that is None at Eta × 2 × Bandwidth, with no anti-alias filter. A recording's 0 Hz is the receiver's tuning, so a sweep round that starts at a negative frequency.

  Waveform and Modulus may come from a chooser or slider: the transmitter and the receiver change on the same pulse. Nothing else can change while running.

  Preset: the pulse and the rates that scefm usrp takes for that model, with the best modulus.
  Own pulse: give a file (NumPy, SigMF, WAV, MATLAB, .cf32…) or an array of samples. They are at the file's rate, or else at Transmit Rate. Its Bandwidth is measured if None. It cannot change while running.
  Own law: a function of u, typed here or named as a Python Module block does. It cannot change while running.
  <options>
  Stagger: lengthen the PRI just enough that successive pulses meet the ADC at different phases, which cancels a still scene's aliases.

file_format: 1
