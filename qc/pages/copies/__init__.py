"""The page on which a reviewer picks between files that disagree."""
