id: scefm_detection_log
label: SC-EFM Detection Log
category: '[SC-EFM]'
flags: [python]

parameters:
- id: path
  label: 'File (-: console)'
  dtype: file_save
  default: '-'
- id: format
  label: Format
  dtype: enum
  default: auto
  options: [auto, csv, jsonl, tracks-csv]
  option_labels: [By the name, CSV, JSON Lines, CSV of tracks]
  hide: part
- id: overwrite
  label: Overwrite
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part

asserts:
- ${ len(path) > 0 }

inputs:
- domain: message
  id: detections

templates:
  imports: from gnuradio import scefm
  make: scefm.detection_log(${path}, '${format}', ${overwrite})

documentation: |-
  Writes detections as they come: CSV with a row for each target, or JSON Lines with a line for each frame.

  After a Tracker, JSON Lines holds the tracks too, and CSV of tracks has a row for each track in each frame. Speeds and angles add their columns.

  By the name, a file that ends in .csv is CSV and any other is JSON Lines. An existing file is refused unless Overwrite is on.

file_format: 1
