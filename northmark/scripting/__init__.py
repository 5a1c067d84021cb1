"""What scripts and notebooks call: `northmark.orient` and `northmark.open_home`.

`orient` runs the ordinary `ingest` and `report` in a second process, on a scratch home that is removed afterwards.
Django can be set up only once in a process, so this is what lets it work beside an opened home or another project.
The modules in `worker/` run in that second process. The rest of `orient` runs in the caller's, without Django.
"""
