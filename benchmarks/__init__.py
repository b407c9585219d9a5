"""The measurements in docs/evidence.md. Run each as `python -m benchmarks.FOLDER.NAME`.

problems/  the one registry of test problems, with their truths
trust/     the judge: random studies and other people's simulators, asked every question
accuracy/  how near fits, designs and answers come to the truth
calibration/  posteriors beside known ones, a rival and real data
speed/     the time and memory that fitting and choosing take
cluster/   the coordinator, the workers and the store at work
smelt/     the smelt model, and campaigns on it
common.py  tables, timing, caches and options that they share
"""
