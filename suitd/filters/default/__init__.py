"""The default filter: fast gyroscope integration, corrected five times a second by an error-state Kalman filter.

Begin with reference.py, which explains the states and gives the equations in plain NumPy. The kernel is in these:

    step, correction    what happens at each reading, and at the end of each window of readings
    state               all that is remembered
    strapdown           the integration of one reading
    predict, kalman     the covariance's prediction, and its update
    gravity             tilt, from the velocity
    spell, rest         stillness, and the gyroscope's bias; turntable tells a slow turn from it
    compass, north      heading, iron and lag; rival explains a strange field
    lost, clipping      recovery from a gap, and from a gyroscope at the end of its range
    acquire             the first second
    tether              bounds for what is learnt, over hours
    grade               wider priors for a sensor that was never calibrated
"""
