"""Files: SigMF and raw recordings, and logs of detections."""
