# @package data
# How mfisnet reads a dataset. python -m data_gen accepts these keys and has no use for them.
memory_gb: 8.0  # for each process; a dataset that needs more is streamed
loader_workers: 0  # processes that read ahead while streaming
skip_invalid: false  # leave out NaN, unfinished or mismatched samples, instead of stopping
