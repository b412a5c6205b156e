// The stream names its angles `<joint>_<angle>`, three for each joint.

/** @typedef {{name: string, first: number, angles: string[]}} Joint */

// prettier-ignore
const HUMAN_JOINTS = new Map([
  ["pelvis", "trunk"], ["l5", "trunk"], ["l3", "trunk"], ["t12", "trunk"], ["t8", "trunk"], ["head", "neck"],
  ["upper_arm", "shoulder"], ["forearm", "elbow"], ["hand", "wrist"],
  ["upper_leg", "hip"], ["lower_leg", "knee"], ["foot", "ankle"], ["toe", "ankle"],
]);

/** @param {string[]} angleNames @returns {Joint[]} */
export function jointsOf(angleNames) {
  return Array.from({ length: angleNames.length / 3 }, (_, joint) => {
    const three = angleNames.slice(3 * joint, 3 * joint + 3).map((name) => name.split("_"));
    const shared = three[0].findIndex((word, i) => three.some((name) => name[i] !== word));
    return {
      name: three[0].slice(0, shared).join("_"),
      first: 3 * joint,
      angles: three.map((name) => name.slice(shared).join(" ")),
    };
  });
}

/** The joint that moves a segment, where the names tell. @param {Joint[]} joints @param {string} segment */
export function jointOf(joints, segment) {
  const human = segment.replace(
    /^(left_|right_)?(.*)$/,
    (_, side = "", part) => side + (HUMAN_JOINTS.get(part) ?? part),
  );
  return joints.find((joint) => joint.name === segment) ?? joints.find((joint) => joint.name === human);
}
