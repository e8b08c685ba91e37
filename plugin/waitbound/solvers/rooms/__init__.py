"""Days with several rooms, or with rules on who may be moved where.

A beam search gives valid schedules quickly, and is exact whenever its beam is not cut. A model
on the time grid gives SCIP's bound and schedule. Every schedule is verified before it is kept.
"""
