// A three.js model that follows a person. It imports nothing of three.js, so it works with the page's own copy.

import { clockS } from "./connection.js";
import { mapFromVrm } from "./naming.js";
import { Retargeter } from "./retargeter.js";
import { Rig } from "./rig.js";

function descendants(root) {
  return root.children.flatMap((child) => [child, ...descendants(child)]);
}

function bonesOf(nodes, isVrm) {
  const onlyBones = !isVrm && nodes.some((node) => node.isBone); // a mesh may be called "Head" too
  return nodes.map((node) => ({
    name: onlyBones && !node.isBone ? "" : node.name,
    parent: nodes.indexOf(node.parent),
    position: node.position.toArray(),
    rotation: [node.quaternion.w, node.quaternion.x, node.quaternion.y, node.quaternion.z],
    scale: node.scale.toArray(),
  }));
}

/** The bone map in a VRM file that was loaded as plain glTF, if it is one. */
function mapInFile({ parser }, nodes) {
  const { VRM, VRMC_vrm } = parser?.json.extensions ?? {};
  const listed = VRM?.humanoid?.humanBones?.map((entry) => [entry.bone, entry]);
  const humanBones = VRMC_vrm?.humanoid?.humanBones ?? (listed && Object.fromEntries(listed));
  if (!humanBones) return null;
  const nameOfNode = (index) => nodes.find((node) => parser.associations.get(node)?.nodes === index)?.name;
  return mapFromVrm((bone) => humanBones[bone] && nameOfNode(humanBones[bone].node));
}

export class SuitdCharacter {
  /** Why it does not follow, or "". */
  problem = "";
  /** The pose that it shows: { timeS, root, q, contacts, jumps }, or null. */
  shown = null;
  #connection;
  #nodes;
  #rig;
  #skeleton = null;
  #retargeter = null;
  #updatedS = 0;

  /**
   * `model` is what GLTFLoader gives, a three-vrm VRM, or an Object3D above the bones, and must be in its rest pose.
   * Throws if its bones cannot be found. `person` and `inPlace` may be changed later.
   */
  constructor(connection, model, { person = "", boneMap = {}, inPlace = false } = {}) {
    this.#connection = connection;
    this.person = person;
    this.inPlace = inPlace;
    this.#nodes = descendants(model.scene ?? model);
    const humanoid = model.humanoid ?? model.userData?.vrm?.humanoid;
    const vrmMap = humanoid ? mapFromVrm((bone) => humanoid.getRawBoneNode(bone)?.name) : mapInFile(model, this.#nodes);
    this.#rig = new Rig(bonesOf(this.#nodes, Boolean(vrmMap)), { ...vrmMap, ...boneMap });
    if (humanoid) humanoid.autoUpdateHumanBones = false; // or vrm.update() would undo each pose
    for (const node of this.#nodes) {
      if (node.isSkinnedMesh) node.frustumCulled = false; // its bounds stay behind when it walks away
    }
  }

  /** Call this before each frame is drawn. */
  update(nowS = clockS()) {
    const person = this.#connection.person(this.person);
    if (!person) {
      if (this.#connection.connected)
        this.#report(`"${this.person}" is not among: ${this.#connection.people.join(", ")}`);
      this.#skeleton = null;
      return;
    }
    if (person.skeleton !== this.#skeleton) this.#bind(person.skeleton);
    this.shown = this.#retargeter && person.playback.sample(nowS, this.#connection.delayS);
    if (!this.shown) return;
    this.#report(person.calibrated ? "" : `"${person.skeleton.subject}" is not calibrated; run \`suitd calibrate\``);
    for (const { bone, position, rotation } of this.#retargeter.pose(this.shown, nowS - this.#updatedS, this.inPlace)) {
      this.#nodes[bone].position.fromArray(position);
      this.#nodes[bone].quaternion.set(rotation[1], rotation[2], rotation[3], rotation[0]);
    }
    this.#updatedS = nowS;
  }

  #bind(skeleton) {
    this.#skeleton = skeleton;
    try {
      this.#retargeter = new Retargeter(this.#rig, skeleton);
    } catch (error) {
      this.#retargeter = null;
      this.#report(error.message);
    }
  }

  #report(problem) {
    if (problem && problem !== this.problem) console.warn(`suitd: ${problem}`);
    this.problem = problem;
  }
}
