using System;
using System.Collections.Generic;
using System.Linq;
using System.Numerics;

namespace Suitd.Core
{
    /// <summary>At rest, in its parent's frame, in right-handed axes. Parents come first; the topmost have -1.</summary>
    public sealed class Bone
    {
        public string Name;
        public int Parent;
        public Vector3 Position, Scale;
        public Quaternion Rotation;
    }

    /// <summary>A character at rest, in the scene's axes (x forward, y left, z up) and the model's own unit.</summary>
    public sealed class Rig
    {
        /// <summary>The segments that are aimed, each with the one at its far end.</summary>
        public static readonly Dictionary<string, string> LimbEnds = new Dictionary<string, string>
        {
            ["right_upper_arm"] = "right_forearm",
            ["right_forearm"] = "right_hand",
            ["right_upper_leg"] = "right_lower_leg",
            ["right_lower_leg"] = "right_foot",
            ["left_upper_arm"] = "left_forearm",
            ["left_forearm"] = "left_hand",
            ["left_upper_leg"] = "left_lower_leg",
            ["left_lower_leg"] = "left_foot",
        };

        public readonly Naming Naming;
        public readonly IList<Bone> Bones;
        /// <summary>The segments that have a bone, parents first.</summary>
        public readonly string[] Driven;
        public readonly int[] DrivenAndAbove;
        public readonly Dictionary<string, int> BoneOf;
        public readonly Dictionary<int, string> SegmentOf;
        public readonly Dictionary<string, string> CarrierOf;
        public readonly Dictionary<int, Placement> LocalRest;
        /// <summary>By bone; at -1 is the model itself.</summary>
        public readonly Dictionary<int, Placement> Rest = new Dictionary<int, Placement>();

        public Rig(Naming naming, IList<Bone> bones, IDictionary<string, string> boneMap)
        {
            Naming = naming;
            Bones = bones;
            BoneOf = naming.FindBones(bones.Select(bone => bone.Name).ToList(), boneMap);
            Driven = naming.Segments.Where(BoneOf.ContainsKey).ToArray();
            SegmentOf = BoneOf.ToDictionary(each => each.Value, each => each.Key);
            CarrierOf = Driven.ToDictionary(segment => segment, Carrier);
            DrivenAndAbove = BoneOf.Values.SelectMany(AndAbove).Distinct().OrderBy(bone => bone).ToArray();
            LocalRest = DrivenAndAbove.ToDictionary(bone => bone, bone => EvenlyScaled(bones[bone]));
            Chain(Quaternion.Identity);
            Chain(Quaternion.Conjugate(ModelFromScene()));
            foreach (var limb in LimbEnds)
                if (!(Reach(limb.Key, limb.Value).Length() > 1e-6f))
                    throw new RetargetException(
                        $"the bones for {limb.Key} and {limb.Value} begin at one point; name others in a bone map");
        }

        public Vector3 Joint(string segment) => Rest[BoneOf[segment]].Position;

        public Vector3 Reach(string from, string to) => Joint(to) - Joint(from);

        /// <summary>The middle of the left and the right joint.</summary>
        public Vector3 Between(string part) => (Joint("left_" + part) + Joint("right_" + part)) / 2;

        string Carrier(string segment)
        {
            string above = Naming.ParentOf(segment);
            return above == "" || BoneOf.ContainsKey(above) ? above : Carrier(above);
        }

        IEnumerable<int> AndAbove(int bone)
        {
            for (; bone >= 0; bone = Bones[bone].Parent) yield return bone;
        }

        static Placement EvenlyScaled(Bone bone)
        {
            float[] scales = { bone.Scale.X, bone.Scale.Y, bone.Scale.Z };
            if (!(scales.Max() > 0 && scales.Max() <= 1.01f * scales.Min()))
                throw new RetargetException(
                    $"\"{bone.Name}\" is mirrored or scaled unevenly; apply its scale in a 3D editor");
            return new Placement(bone.Position, Quaternion.Normalize(bone.Rotation), bone.Scale.X);
        }

        void Chain(Quaternion outermost)
        {
            Rest[-1] = new Placement(Vector3.Zero, outermost, 1);
            foreach (int bone in DrivenAndAbove) Rest[bone] = Rest[Bones[bone].Parent].Carry(LocalRest[bone]);
        }

        Quaternion ModelFromScene()
        {
            var rise = Between("upper_arm") - Between("foot");
            var axes = new[] { Vector3.UnitX, Vector3.UnitY, Vector3.UnitZ };
            var up = axes.Concat(axes.Select(axis => -axis)).OrderByDescending(axis => Vector3.Dot(axis, rise)).First();
            var tilt = Placement.Arc(Vector3.UnitZ, up);
            var left = Vector3.Transform(Reach("right_upper_leg", "left_upper_leg"), Quaternion.Conjugate(tilt));
            if (!(new Vector2(left.X, left.Y).Length() > 1e-6f))
                throw new RetargetException(
                    "the thighs begin at one point, so the model faces no way; name others in a bone map");
            return tilt * Placement.AboutZ(Math.Atan2(-left.X, left.Y));
        }
    }
}
