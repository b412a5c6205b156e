"""One movement, in the layouts of many makers' exports. The headings are those of public files; the values are not."""

import numpy as np

from tests.support.signals import tumble

TIME_S, TRUTH, _READINGS = tumble(duration_s=12, rate_hz=50, still_s=2)
GYR, ACC, MAG = (_READINGS[key].astype(float) for key in ("gyr", "acc", "mag"))
DEG_S, G = np.degrees(GYR), ACC / 9.80665
SHAKE = 0.5 * np.sin(np.outer(TIME_S, [5, 7, 9]))  # m/s², as a filter would give it without gravity
ROW = np.arange(len(TIME_S))
EPOCH_S = 1_709_634_030 + TIME_S
JITTER_S = 0.1 - TIME_S % 0.1  # a phone hears five samples at a time


def xyz(pattern, delimiter=","):
    return delimiter.join(pattern.format(axis, axis.upper(), number) for number, axis in enumerate("xyz"))


def rows(*columns, delimiter=",", end=""):
    """A column is text for every row, a list of texts, or an array of one column or several."""
    cells = []
    for column in columns:
        if isinstance(column, str | list):
            cells.append([column] * len(ROW) if isinstance(column, str) else column)
        else:
            cells += [
                [f"{value:.19g}" if value > 1e12 else f"{value:.14g}" for value in each] for each in np.c_[column].T
            ]
    return "".join(delimiter.join(row) + end + "\n" for row in zip(*cells, strict=True))


def clock(pattern, time_s=TIME_S):
    return [pattern.format(s=int(ms // 1000), ms=int(ms % 1000)) for ms in np.rint(1000 * time_s)]


def take_turns(*texts):
    return "".join(line for lines in zip(*(each.splitlines(True) for each in texts), strict=True) for line in lines)


def beside_emg(sensors, timed, padding=""):
    """Delsys's columns each have their own rate, so the slower ones end early."""
    emg_s, columns = np.arange(3 * len(ROW)) / 150, []
    for gyr in sensors:
        for time_s, values in ((emg_s, np.sin(emg_s)), *((TIME_S, each) for each in (*G.T, *gyr.T))):
            columns += [time_s, values] if timed else [values]
    cells = [[f"{value:.9f}" for value in each] + [padding] * (len(emg_s) - len(each)) for each in columns]
    return "".join(", ".join(row) + "\n" for row in zip(*cells, strict=True))


def discover(timed):
    channels = [
        ("EMG 1", "mV", 150),
        *((f"ACC {a}", "G", 50) for a in "XYZ"),
        *((f"GYRO {a}", "deg/s", 50) for a in "XYZ"),
    ]
    names = ", ".join(f"{name} Time Series (s), " * timed + f"{name} ({unit})" for name, unit, _ in channels)
    rates, periods = (
        ", ".join(", " * timed + cell(rate) for _, _, rate in channels)
        for cell in ("{} Hz".format, lambda hz: f"{1 / hz:.6f} s")
    )
    gap = ", " * (7 * (1 + timed))
    return (
        "Application:, Trigno Discover (1.7.0)\nDate/Time:, 3/5/2024 10:20:30 AM\nCollection Length (seconds):, 12\n"
        f"Thigh (81234){gap}Shank (81567)\nsensor mode: 65{gap}sensor mode: 65\n"
        f"{names}, {names}\n{rates}, {rates}\n{periods}, {periods}\n"
    ) + beside_emg([DEG_S, DEG_S + 0.5], timed)


def emgworks(acc, gyr, padding):
    names = ["Avanti sensor 5: EMG 5", *xyz(acc, "|").split("|"), *xyz(gyr, "|").split("|")]
    labels = "".join(
        f"Label: {each} Sampling frequency: 1.500000e+002 Number of points: 1800 X start: 0\n" for each in names
    )
    return labels + ",".join(f'X[s],"{each}"' for each in names) + "\n" + beside_emg([DEG_S], True, padding)


NINE = (ACC, GYR, MAG)
MS, NS = 1000 * TIME_S, np.rint(1e9 * TIME_S) + 5e12

# A file's text, or a folder's files; and the options that reading it needs.
EXPORTS = {
    "Delsys Discover": (discover(timed=True), {"sensor": "thigh"}),
    "Delsys Discover without times": (discover(timed=False), {"sensor": "81234"}),
    "Delsys EMGworks": (emgworks("Avanti sensor 5: ACC.{1} 5 [g]", "Avanti sensor 5: GYRO.{1} 5 [°/s]", ""), {}),
    "Delsys IM, padded with zeros": (
        emgworks("Trigno IM sensor 5: Acc 5.{1} (IM)", "Trigno IM sensor 5: Gyro 5.{1} (IM)", "0"),
        {},
    ),
    "Noraxon": (
        '"type","name","time_units","begin_time","frequency","count","created with version","measurement_date"\n'
        '"record","Walk","s",0.00000,50.00000,600,3.18,"2024-03-05T10:20:30.000+01:00"\n\n'
        f"time,Activity,Marker,{xyz('Noraxon MyoMotion-Segments-Foot LT-Acceleration-{0} (mG)')},"
        f"{xyz('Foot Accel Sensor {1} LT (mG)')},{xyz('Foot Accel Sensor {1} RT (mG)')},"
        f"{xyz('Noraxon MyoMotion-Segments-Foot RT-Gyroscope-{0} (deg/s)')},"
        f"{xyz('Noraxon MyoMotion-Segments-Foot LT-Gyroscope-{0} (deg/s)')},"
        f"{xyz('Noraxon MyoMotion-Segments-Foot LT-Magnetometer-{0} (mGauss)')}\n"
        + rows(TIME_S, "", "", 100 * SHAKE, 1000 * G, -1000 * G, -DEG_S, DEG_S, 10 * MAG),
        {"sensor": "foot lt"},
    ),
    "SparkFun OpenLog Artemis": (
        "rtcDate,rtcTime,aX,aY,aZ,gX,gY,gZ,mX,mY,mZ,imu_degC,output_Hz,\n"
        + rows("01/01/2000", clock("00:00:{s:02}.{ms:03}"), 1000 * G, DEG_S, MAG, "27.1", "50.0", end=","),
        {},
    ),
    "a rate in Hz, which is no field": (
        "micros,aX,aY,aZ,gX,gY,gZ,output_Hz,Hz\n" + rows(1000 * MS, 1000 * G, DEG_S, "50.0", "50"),
        {},
    ),
    "instruments beside other words": (
        "time_ms,phone,type,x,y,z,activity\n"
        + take_turns(rows(MS, "Pixel", "accel", ACC, "walk"), rows(MS, "Pixel", "gyro", GYR, "walk")),
        {},
    ),
    "an Arduino sketch": (f"millis(),{xyz('Ac{1}')},Tmp,{xyz('Gy{1}')}\n" + rows(MS, G, "24.5", DEG_S), {}),
    "SparkFun DataLogger": (
        f"General.Time,{xyz('ISM330.Accel {1} (milli-g)')},{xyz('ISM330.Gyro {1} (milli-dps)')},"
        f"ISM330.Temperature (C),{xyz('MMC5983.{1} Field (Gauss)')}\n"
        + rows(MS, 1000 * G, 1000 * DEG_S, "25", MAG / 100),
        {},
    ),
    "AndroSensor": (
        f"sep=;\n{xyz('ACCELEROMETER {1} (m/sÂ²)', ';')};{xyz('GRAVITY {1} (m/s²)', ';')};"
        f"{xyz('LINEAR ACCELERATION {1} (m/s²)', ';')};{xyz('GYROSCOPE {1} (rad/s)', ';')};"
        f"{xyz('MAGNETIC FIELD {1} (μT)', ';')};ORIENTATION Z (azimuth °);Time since start in ms ;"
        "YYYY-MO-DD HH-MI-SS_SSS\n"
        + rows(ACC, ACC - SHAKE, SHAKE, GYR, MAG, "12", MS, clock("2024-03-05 10:20:{s:02}:{ms:03}"), delimiter=";"),
        {},
    ),
    "GnssLogger": (
        "# Version: v3.0.6.4 Platform: 14\n# Raw,utcTimeMillis,TimeNanos,LeapSecond\n"
        f"# UncalAccel,utcTimeMillis,elapsedRealtimeNanos,{xyz('UncalAccel{1}Mps2')},{xyz('Bias{1}Mps2')}\n"
        f"# UncalGyro,utcTimeMillis,elapsedRealtimeNanos,{xyz('UncalGyro{1}RadPerSec')},{xyz('Drift{1}RadPerSec')}\n"
        f"# UncalMag,utcTimeMillis,elapsedRealtimeNanos,{xyz('UncalMag{1}MicroT')},{xyz('Bias{1}MicroT')}\n#\n"
        + take_turns(
            rows("Raw", 1000 * EPOCH_S, NS, "18"),
            *(
                rows(f"Uncal{tag}", 1000 * EPOCH_S, NS, each, 0 * each)
                for tag, each in zip(("Accel", "Gyro", "Mag"), NINE, strict=True)
            ),
        ),
        {},
    ),
    "a column of instruments": (
        "timestamp,sensor,x,y,z\n"
        + take_turns(*(rows(NS, tag, each) for tag, each in zip(("ACC", "GYRO", "MAG"), NINE, strict=True))),
        {},
    ),
    "Android's types, without a header": (
        take_turns(
            *(
                rows(1000 * EPOCH_S, f"TYPE_{tag}", each, "3", delimiter="\t")
                for tag, each in zip(("ACCELEROMETER", "GYROSCOPE", "MAGNETIC_FIELD"), NINE, strict=True)
            )
        ),
        {},
    ),
    "WitMotion, two devices": (
        f"Time,Device name,Chip Time(),{xyz('Acceleration {1}(g)')},{xyz('Angular velocity {1}(°/s)')},"
        f"{xyz('Angle {1}(°)')},{xyz('Magnetic field {1}(ʯt)')}\n"
        + take_turns(
            *(
                rows(
                    clock(" 10:20:{s:02}.{ms:03}", TIME_S + JITTER_S),
                    name,
                    clock("2015-1-1 0:00:{s}:{ms}"),
                    G,
                    sign * DEG_S,
                    DEG_S,
                    MAG,
                )
                for name, sign in (("WT901(a1)", 1), ("WT901(b2)", -1))
            )
        ),
        {"sensor": "a1"},
    ),
    "SensorLog in full": (
        f"loggingTime(txt),locationTimestamp_since1970(s),accelerometerTimestamp_sinceReboot(s),{xyz('accelerometerAcceleration{1}(G)')},"
        f"gyroTimestamp_sinceReboot(s),{xyz('gyroRotation{1}(rad/s)')},motionTimestamp_sinceReboot(s),motionYaw(rad),"
        f"{xyz('motionRotationRate{1}(rad/s)')},{xyz('motionUserAcceleration{1}(G)')},{xyz('motionGravity{1}(G)')}\n"
        + rows(
            clock("2024-03-05 10:20:{s:02}.{ms:03} +0100"),
            EPOCH_S // 1,
            900 + TIME_S,
            -G,
            900 + TIME_S,
            GYR,
            900 + TIME_S,
            "0.1",
            GYR,
            -SHAKE / 9.80665,
            SHAKE / 9.80665 - G,
        ),
        {},
    ),
    "Core Motion": (
        f",attitude.roll,attitude.pitch,attitude.yaw,{xyz('gravity.{}')},{xyz('rotationRate.{}')},{xyz('userAcceleration.{}')}\n"
        + rows(ROW, GYR, SHAKE / 9.80665 - G, GYR, -SHAKE / 9.80665),
        {"rate_hz": 50},
    ),
    "a browser": (
        f"t,{xyz('acceleration.{}')},{xyz('accelerationIncludingGravity.{}')},{xyz('gyro.{}')}\n"
        + rows(MS, SHAKE, ACC, DEG_S),
        {},
    ),
    "LP-Research": (
        f"SensorId, TimeStamp (s), FrameNumber, {xyz('Acc{1} (g)')}, {xyz('Gyro{1} (deg/s)')}, "
        f"{xyz('LinAcc{1} (g)')}, HeaveMotion (m)\n"
        + rows("1", TIME_S, ROW, -G, DEG_S, SHAKE / 10, "0", delimiter=", "),
        {},
    ),
    "ST, in counts and in units": (
        f"time[us],{xyz('acc_{}[LSB]')},{xyz('acc_{}[mg]')},{xyz('gyro_{}[LSB]')},{xyz('gyro_{}[mdps]')}\n"
        + rows(1e6 * TIME_S, np.rint(16384 * G), 1000 * G, np.rint(DEG_S / 0.07), 1000 * DEG_S),
        {},
    ),
    "Shimmer, with two accelerometers": (
        '"sep=\t"\nS_1A_Timestamp_Unix_CAL\t'
        + "\t".join(xyz(f"S_1A_{name}_{{1}}_CAL", "\t") for name in ("Accel_LN", "Accel_WR", "Gyro"))
        + "\n"
        + "\t".join(["ms", *["m/(s^2)"] * 6, *["deg/s"] * 3])
        + "\n"
        + rows(1000 * EPOCH_S, ACC, 1.01 * ACC, DEG_S, delimiter="\t"),
        {},
    ),
    "Blue Trident": (
        f"unix_timestamp_microsec,time_s,{xyz('highg_a{}_m/s/s')},{xyz('a{}_m/s/s')},{xyz('g{}_deg/s')},{xyz('m{}_microT')}\n"
        + rows(1e6 * EPOCH_S, TIME_S, ACC + 1, ACC, DEG_S, MAG),
        {},
    ),
    "PX4": (
        f"timestamp,{xyz('gyro_rad[{2}]')},gyro_integral_dt,accelerometer_timestamp_relative,{xyz('accelerometer_m_s2[{2}]')}\n"
        + rows(1e6 * TIME_S, GYR, "20000", "0", ACC),
        {},
    ),
    "ArduPilot": (
        f"TimeUS,I,{xyz('Gyr{1}')},{xyz('Acc{1}')},EG,EA,T\n" + rows(1e6 * TIME_S, "0", GYR, ACC, "0", "0", "31"),
        {},
    ),
    "ROS 2's stamps": (
        f"header.stamp.sec,header.stamp.nanosec,{xyz('angular_velocity.{}')},{xyz('linear_acceleration.{}')}\n"
        + rows(np.rint(MS) // 1000 + 1e9, np.rint(MS) % 1000 * 1e6, GYR, ACC),
        {},
    ),
    "rates by their turns": (
        f"Time [s],Roll Rate [deg/sec],Pitch Rate [deg/sec],Yaw Rate [deg/sec],{xyz('Acc {1} [m/s/s]')}\n"
        + rows(TIME_S, DEG_S, ACC),
        {},
    ),
    "16 bits of milliseconds": (
        f"millis,{xyz('g{}')},{xyz('a{}')}\n" + rows((np.rint(MS) + 60000) % 2**16, DEG_S, G),
        {},
    ),
    "a clock that stands, beside one that runs": (
        f"time_s,uptime_ms,{xyz('g{}')},{xyz('a{}')}\n" + rows("0", MS, DEG_S, G),
        {},
    ),
    "a counter in steps of four": (
        f"seq,{xyz('g{}')},{xyz('a{}')}\n" + rows(4 * ROW % 1000, DEG_S, G),
        {"rate_hz": 50},
    ),
    "Polar": (
        {
            f"Polar_Sense_B1_20240305_{tag}.txt": "Phone timestamp;sensor timestamp [ns];"
            f"{xyz('{1} [' + unit + ']', ';')}\n"
            + rows(clock("2024-03-05T10:20:{s:02}.{ms:03}", TIME_S + JITTER_S), NS, each, delimiter=";")
            for tag, unit, each in (("ACC", "mg", 1000 * G), ("GYRO", "dps", DEG_S), ("MAGN", "G", MAG / 100))
        },
        {},
    ),
    "MbientLab, at two rates": (
        {
            f"gravity test_MetaWear_2024-03-05T10.20.30.{ms}_C1D2_{name}_{hz}.000Hz_1.5.0.csv": "epoc (ms),"
            f"timestamp (+0100),elapsed (s),{xyz('{}-axis (' + unit + ')')}\n"
            + rows(1000 * EPOCH_S, clock("2024-03-05T10.20.{s:02}.{ms:03}"), TIME_S, each)
            for name, ms, hz, unit, each in (
                ("Accelerometer", 112, 50, "g", G),
                ("Gyroscope", 131, 50, "deg/s", DEG_S),
                ("Magnetometer", 150, 25, "T", MAG / 1e6),
            )
        },
        {},
    ),
    "a chip for each file": (
        {
            f"{name}.csv": f"Time,{xyz(pattern)}\n" + rows(TIME_S, each)
            for name, pattern, each in (
                ("LSM6DSOX_ACC", "A_{} [g]", G),
                ("LSM6DSOX_GYRO", "G_{} [mdps]", 1000 * DEG_S),
                ("LIS2MDL_MAG", "M_{} [gauss]", MAG / 100),
            )
        },
        {},
    ),
}
