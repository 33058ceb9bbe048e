"""Slurm: GrpTRES limits through sacctmgr, and demand and usage from squeue."""
