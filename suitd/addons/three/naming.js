// Which bone stands for which segment.

import TABLE from "./bones.js";

export const { segments: SEGMENTS, parents: PARENTS } = TABLE;

/** Without what exporters and importers add or change. */
function plainName(name) {
  const last = name.split(/[:|]/).at(-1).toLowerCase();
  return last.replace(/[^a-z0-9]/g, "").replace(/^mixamorig[0-9]*/, "");
}

/** A bone map from the one in a VRM model; `nameOf` takes a VRM bone, such as "leftUpperArm". */
export function mapFromVrm(nameOf) {
  const { bones } = TABLE.conventions.find(({ name }) => name === "VRM");
  return Object.fromEntries(SEGMENTS.map((segment) => [segment, (bones[segment] && nameOf(bones[segment])) || ""]));
}

const indexOf = (names, name) => (name ? names.indexOf(name) : -1);

function givenBone(segment, name, names, plain) {
  if (!SEGMENTS.includes(segment)) {
    throw new Error(`the bone map has "${segment}", which is no segment; use ${SEGMENTS.join(", ")}`);
  }
  const bone = names.includes(name) ? indexOf(names, name) : indexOf(plain, plainName(name));
  if (name && bone < 0) {
    throw new Error(`the bone map has "${name}" for ${segment}, which is no bone; check its spelling`);
  }
  return bone;
}

/** A Map from segments, parents first, to indices into `names`. */
export function findBones(names, boneMap) {
  const plain = names.map(plainName);
  const given = new Map();
  for (const [segment, name] of Object.entries(boneMap)) given.set(segment, givenBone(segment, name, names, plain));
  const taken = new Set(given.values());
  let best = new Map();
  for (const convention of TABLE.conventions) {
    const found = new Map();
    for (const segment of SEGMENTS) {
      const guess = indexOf(plain, plainName(convention.bones[segment] ?? ""));
      const bone = given.get(segment) ?? (taken.has(guess) ? -1 : guess);
      if (bone >= 0) found.set(segment, bone);
    }
    if (found.size > best.size) best = found;
  }
  const missing = TABLE.required.filter((segment) => !best.has(segment));
  if (missing.length) throw new Error(`no bone was found for ${missing.join(", ")}; name them in a bone map`);
  if (new Set(best.values()).size < best.size) {
    throw new Error("the bone map gives one bone to two segments; give each its own");
  }
  return best;
}
