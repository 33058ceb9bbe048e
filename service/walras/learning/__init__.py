"""Learners: from reports to the utilities that an epoch trades on. Arrays alone."""
