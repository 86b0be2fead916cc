"""What GNU Radio's Python blocks lack, and the small blocks that are not public.

A public block needs only `base.Block`, and `tags` if it reads or writes them.
"""
