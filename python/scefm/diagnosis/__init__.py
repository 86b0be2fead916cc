"""Why a recording is misread."""
