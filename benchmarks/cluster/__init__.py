"""The coordinator, the workers and the store at work. All of it runs on one machine.

soak       kills campaigns, with `killing`, and checks that nothing is lost or repeated
occupancy  batch mode beside async mode
trial      a campaign driven through the installed command, for these and for the tests
replay     a campaign in memory
"""
