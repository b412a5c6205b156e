// What GET /api/v1/finding answers. docs/finding.md describes it.

/**
 * @typedef {object} FoundSensor
 * @property {string} id
 * @property {string | null} segment
 * @property {boolean} spare
 * @property {number} chance
 * @property {string | null} doubt
 * @property {Array<{segment: string | null, chance: number}>} rivals
 * @property {boolean} moving
 */

/**
 * @typedef {object} FoundPerson
 * @property {number} number
 * @property {string | null} subject
 * @property {boolean} sure
 * @property {string | null} pose
 * @property {number} strides
 * @property {boolean} moving
 * @property {boolean} accepted
 * @property {boolean} calibrated
 * @property {string[]} warnings
 * @property {FoundSensor[]} sensors
 */

/** @typedef {{id: string, segment: string | null}} Answer */
/** @typedef {{id: string, subject: string, segment: string, found_subject: string, found_segment: string}} Swap */

/**
 * @typedef {object} Finding
 * @property {"idle" | "watching" | "thinking" | "waiting" | "ended"} state
 * @property {string | null} error
 * @property {string | null} pose
 * @property {number} progress
 * @property {number} left_s
 * @property {string[]} subjects
 * @property {string[]} segments
 * @property {number} sensor_count
 * @property {FoundPerson[]} people
 * @property {Array<{id: string, cause: "silent" | "still" | "alone"}>} unplaced
 * @property {Swap[]} swaps
 */

export {};
