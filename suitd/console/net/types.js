// The shapes of the server's answers and messages, as far as the console reads them.

/** @typedef {"fault" | "warning" | "notice"} Severity */

/**
 * @typedef {object} Problem
 * @property {Severity} severity
 * @property {string} kind
 * @property {string | null} subject
 * @property {string | null} segment
 * @property {string | null} sensor
 * @property {string} message
 * @property {string} advice
 * @property {{label: string, keys: object}[]} [fixes]
 */

/**
 * @typedef {object} Sensor
 * @property {string} id
 * @property {string} segment
 * @property {"live" | "late" | "silent" | "unseen"} state
 * @property {boolean} calibrated
 * @property {number} confidence_rad
 * @property {number | null} rate_hz
 * @property {number | null} loss_pct
 * @property {number | null} battery_pct
 * @property {number | null} rssi_dbm
 * @property {boolean} on_board
 * @property {boolean} north
 * @property {boolean} disturbed
 * @property {boolean} clipped
 * @property {boolean} shaken
 */

/** @typedef {{id: string, silent_s: number, shaken: boolean, battery_pct: number | null}} Unassigned */

/**
 * @typedef {object} Subject
 * @property {string} name
 * @property {string} skeleton
 * @property {boolean} calibrated
 * @property {StepProgress} calibration
 * @property {Record<string, number>} confidence_rad by segment
 * @property {number} distance_m
 * @property {number} level_m the height of what the subject stands on
 * @property {number[]} floors_m
 * @property {Sensor[]} sensors
 */

/**
 * @typedef {object} SubjectExtras
 * @property {string[]} segments
 * @property {number[]} parents
 * @property {number[][]} offsets_m
 * @property {number[][]} tips_m
 * @property {string[]} full_suit
 * @property {Record<string, number[][]>} poses
 * @property {{height_m?: number | null, shoe_length_m?: number | null, start_m?: number[]}} settings
 * @property {{poses: Record<string, string>, forward: string | null, walk: string, move: string, pose_suffices: boolean}} instructions
 */
/** @typedef {Subject & SubjectExtras} SubjectDetails */

/** @typedef {{kind: string, place: string, listen?: string, address?: string, problem: string | null}} Input */
/**
 * @typedef {{kind: string, target: string, rate_hz: number | null, sent: number, dropped: number, problem: string | null}} Output
 */
/**
 * @typedef {{active: boolean, name: string, duration_s: number, size_bytes: number, markers: number, error: string | null}} Recording
 */

/**
 * @typedef {object} Status
 * @property {string} version
 * @property {number} uptime_s
 * @property {number} rate_hz
 * @property {number} load
 * @property {{done: number, skipped: number}} ticks
 * @property {Input[]} inputs
 * @property {Output[]} outputs
 * @property {Recording | null} recording
 * @property {{free_bytes: number | null, minutes_left: number | null}} [disk]
 * @property {string} [replay] the take's name, if this is `suitd replay`
 * @property {Subject[]} subjects
 * @property {Unassigned[]} unassigned
 * @property {Problem[]} problems
 */

/**
 * @typedef {object} Take
 * @property {string} name
 * @property {string | null} started_at
 * @property {number} duration_s
 * @property {number} size_bytes
 * @property {string[]} subjects
 * @property {boolean} complete
 * @property {string | null} error
 * @property {{grade: "good" | "fair" | "poor", text: string} | null} quality
 */
/** @typedef {{id: string, name: string, size_bytes: number, deleted_at: string}} BinnedTake */
/**
 * @typedef {object} Survey
 * @property {number} duration_s
 * @property {{time_s: number, label: string}[]} markers
 * @property {{kind: string, from_s: number, to_s: number}[]} troubles
 */

/** @typedef {{name: string, height_m: number | null, shoe_length_m: number | null, suit: string | null}} Person */
/** @typedef {Person & {row: number, known: boolean, notes: string[], problem: string | null}} ImportedPerson */
/** @typedef {{people: ImportedPerson[], removed: string[], notes: string[]}} Import */
/** @typedef {{height_m: number | null, shoe_length_m: number | null, notes: string[], problem: string | null}} Measures */
/**
 * @typedef {{name: string, wearer: string | null, sensors: Record<string, string>, unplaced: string[], sending: number}} Suit
 */
/** @typedef {{suits: Suit[], proposals: {name: string, sensors: string[]}[]}} Suits */

/** @typedef {{calibrated?: boolean, warnings?: string[], verdict?: Verdict | null, error?: string, segments?: string[]}} StepResult */
/** @typedef {{step: string | null, progress: number | null, error: string | null, verdict: Verdict | null, frozen: boolean}} StepProgress */
/**
 * @typedef {object} Verdict
 * @property {number} score
 * @property {"good" | "fair" | "poor"} grade
 * @property {string} made_from
 * @property {number | null} age_s
 * @property {boolean} checked
 * @property {{code: string, message: string}[]} causes
 * @property {string | null} remedy
 */

/**
 * @typedef {object} Samples
 * @property {"inertial" | "orientation" | null} kind
 * @property {string} cursor
 * @property {boolean} more
 * @property {number[]} boot
 * @property {number[]} device_us
 * @property {number[][]} gyr
 * @property {number[][]} acc
 * @property {Array<number[] | null>} mag
 */

/**
 * @typedef {object} SkeletonMessage
 * @property {"skeleton"} type
 * @property {string} subject
 * @property {string[]} segments
 * @property {number[]} parents
 * @property {number[][]} offsets
 * @property {number[][]} tips
 * @property {number[]} sole_segments
 * @property {number[][]} soles
 * @property {string[]} [angles]
 */

/**
 * @typedef {object} PoseMessage
 * @property {"pose"} type
 * @property {string} subject
 * @property {number} t_ns
 * @property {boolean} calibrated
 * @property {number[]} root
 * @property {Uint8Array} q
 * @property {Uint8Array} state
 * @property {Uint8Array} contacts
 * @property {Uint8Array} confidence
 * @property {number} jumps
 * @property {Uint8Array} [angles]
 */

export {};
