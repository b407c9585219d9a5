"""The coordinator, the workers and the store at work. All of it runs on one machine.

soak       kills campaigns, with `killing`, and checks that nothing is lost or repeated
overhead   what dispatch and storage cost a run; `wrapper` and `idle` measure the workers' CPU
occupancy  batch mode beside async mode
forecast   what `status` forecasts, beside what then happens
trial      a campaign driven through the installed command, for these and for the tests
replay     a campaign in memory
"""
