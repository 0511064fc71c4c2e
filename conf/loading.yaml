# @package data
# How mfisnet reads a dataset. python -m data_gen accepts the first three and has no use for them.
memory_gb: 8.0  # for each process; a dataset that needs more is streamed
loader_workers: 0  # processes that read ahead while streaming
skip_invalid: false  # leave out NaN, unfinished or mismatched samples, instead of stopping
like: null  # a scan, in any form that mfisnet.reconstruct reads: take its sensors and frequencies
reading: {}  # options of mfisnet.reconstruct for that scan, as in +data.reading.side=0.1
