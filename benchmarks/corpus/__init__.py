"""A seeded corpus of sound and spoiled readings, in three parts that differ in their scenes and sizes.

Constants are fitted on the part named ``fit``, and error maps are reported on ``report``. The failures of
both have shaped the fault estimators and the check, so their figures come from ``unseen``.
"""
