using System;
using System.Collections.Generic;
using System.Linq;
using System.Numerics;

namespace Suitd.Core
{
    /// <summary>One person's poses on one rig. suitd's docs/engines/retargeting.md is the specification.</summary>
    public sealed class Retargeter
    {
        const float LoadingS = 0.03f, UnloadingS = 0.1f;
        const float UnloadedWeight = 0.05f;
        const float WeightFallsOverM = 0.03f;
        const float FloorWithinM = 0.04f, StepFromM = 0.08f;
        // Shares of a leg's length; an ankle at any other height does not stand on the model's origin.
        const float LowestAnkle = 0.02f, HighestAnkle = 0.4f;
        static readonly string[] Feet = { "left_foot", "right_foot" };

        sealed class Sole
        {
            public int Number; // among the contacts
            public Vector3 OfCharacter;
        }

        sealed class Foot
        {
            public string Name;
            public Sole[] Soles;
            public float Load, HeightM, OverHips;
        }

        readonly Rig rig;
        readonly PersonSkeleton skeleton;
        readonly Dictionary<string, int> index;
        readonly float unitsPerM, floor;
        readonly Vector3 restingHips;
        readonly Foot[] feet;
        readonly string chest;
        readonly Dictionary<string, Quaternion> tPoseFromRest = new Dictionary<string, Quaternion>();
        long? jumps;

        // Scratch, so that a frame makes no garbage.
        readonly Dictionary<string, Quaternion> turns = new Dictionary<string, Quaternion>();
        readonly Dictionary<string, Vector3> fromHips = new Dictionary<string, Vector3>();
        readonly Dictionary<int, Placement> placed = new Dictionary<int, Placement>();
        readonly Dictionary<int, Placement> poses = new Dictionary<int, Placement>();

        public Retargeter(Rig rig, PersonSkeleton skeleton)
        {
            this.rig = rig;
            this.skeleton = skeleton;
            index = Enumerable.Range(0, skeleton.Segments.Length).ToDictionary(each => skeleton.Segments[each]);
            var soled = skeleton.SoleSegments.Select(each => skeleton.Segments[each]).ToArray();
            if (!rig.Naming.Segments.All(index.ContainsKey) || Feet.Except(soled).Any())
                throw new RetargetException($"\"{skeleton.Subject}\" has no human skeleton; choose another person");

            var legs = Rig.LimbEnds.Where(limb => limb.Key.EndsWith("leg", StringComparison.Ordinal)).ToArray();
            float legLength = legs.Sum(limb => rig.Reach(limb.Key, limb.Value).Length()) / 2;
            unitsPerM = legLength / (legs.Sum(limb => LimbM(limb.Key).Length()) / 2);
            float ankle = rig.Between("foot").Z;
            bool standsOnOrigin = LowestAnkle < ankle / legLength && ankle / legLength < HighestAnkle;
            floor = standsOnOrigin ? 0 : ankle + unitsPerM * skeleton.SolesM.Min(sole => sole.Z);
            restingHips = rig.Between("upper_leg");
            feet = Feet.Select(MeasureFoot).ToArray();
            chest = new[] { "t8", "t12", "l3", "l5" }.FirstOrDefault(rig.BoneOf.ContainsKey);
            foreach (string segment in rig.Driven) tPoseFromRest[segment] = Straightening(segment);
        }

        /// <summary>The driven bones in their parents' frames, good until the next call.</summary>
        public Dictionary<int, Placement> Pose(ShownPose shown, float elapsedS, bool inPlace)
        {
            foreach (string segment in rig.Driven)
            {
                string carrier = rig.CarrierOf[segment];
                turns[segment] = shown.Q[index[segment == chest ? "t8" : segment]] * tPoseFromRest[segment];
                fromHips[segment] = carrier == ""
                    ? Vector3.Transform(rig.Joint(segment) - restingHips, turns[segment])
                    : fromHips[carrier] + Vector3.Transform(rig.Reach(carrier, segment), turns[carrier]);
            }
            FollowContacts(shown, elapsedS);
            var hips = inPlace ? restingHips : restingHips + shown.Root * unitsPerM;
            hips.Z = floor + Height(shown);

            placed[-1] = rig.Rest[-1];
            foreach (int bone in rig.DrivenAndAbove)
            {
                var parent = placed[rig.Bones[bone].Parent];
                if (!rig.SegmentOf.TryGetValue(bone, out string driver))
                {
                    placed[bone] = parent.Carry(rig.LocalRest[bone]);
                    continue;
                }
                var rest = rig.Rest[bone];
                placed[bone] = new Placement(hips + fromHips[driver], turns[driver] * rest.Rotation, rest.Scale);
                poses[bone] = placed[bone].Within(parent);
            }
            return poses;
        }

        static float Clamp(float value, float least, float most) => Math.Min(Math.Max(value, least), most);

        Vector3 LimbM(string limb) => skeleton.OffsetsM[index[Rig.LimbEnds[limb]]];

        Vector3 ToeFromAnkle(string foot)
        {
            string toe = foot.Replace("foot", "toe");
            return rig.BoneOf.ContainsKey(toe) ? rig.Reach(foot, toe) : Vector3.Zero;
        }

        Quaternion Straightening(string segment)
        {
            if (!tPoseFromRest.TryGetValue(rig.CarrierOf[segment], out var inherited)) inherited = Quaternion.Identity;
            if (Rig.LimbEnds.TryGetValue(segment, out string end))
                return Placement.Arc(Vector3.Transform(rig.Reach(segment, end), inherited), LimbM(segment)) * inherited;
            if (!Feet.Contains(segment)) return inherited;
            var toe = ToeFromAnkle(segment); // a foot rests flat, however the leg stands
            return toe.X > 1e-6f ? Placement.AboutZ(-Math.Atan2(toe.Y, toe.X)) : Quaternion.Identity;
        }

        Foot MeasureFoot(string name)
        {
            var numbers = Enumerable.Range(0, skeleton.SolesM.Length);
            var own = numbers.Where(number => skeleton.SoleSegments[number] == index[name]);
            return new Foot { Name = name, Soles = own.Select(number => MeasureSole(number, name)).ToArray() };
        }

        Sole MeasureSole(int number, string foot)
        {
            var point = skeleton.SolesM[number] * unitsPerM;
            var toe = ToeFromAnkle(foot);
            float toeM = skeleton.OffsetsM[index[foot.Replace("foot", "toe")]].X;
            if (Math.Min(toe.X, toeM) > 1e-6f)
                point.X = skeleton.SolesM[number].X * new Vector2(toe.X, toe.Y).Length() / toeM;
            point.Z = floor - rig.Joint(foot).Z;
            return new Sole { Number = number, OfCharacter = point };
        }

        void FollowContacts(ShownPose shown, float elapsedS)
        {
            float passedS = shown.Jumps == jumps ? Math.Max(elapsedS, 0) : float.PositiveInfinity;
            jumps = shown.Jumps;
            foreach (var foot in feet)
            {
                bool planted = false;
                foreach (var sole in foot.Soles) planted |= shown.Contacts[sole.Number] > 0;
                foot.Load = Clamp(foot.Load + (planted ? passedS / LoadingS : -passedS / UnloadingS), 0, 1);
            }
        }

        float PersonHeightM(ShownPose shown, Foot foot, Sole sole)
        {
            float heightM = shown.Root.Z;
            var reachM = skeleton.SolesM[sole.Number];
            for (int segment = index[foot.Name]; segment >= 0; segment = skeleton.Parents[segment])
            {
                heightM += Vector3.Transform(reachM, shown.Q[segment]).Z;
                reachM = skeleton.OffsetsM[segment];
            }
            return heightM;
        }

        /// <summary>Of the hips over the floor. Each foot asks for one; the planted ones decide, or else the lower.</summary>
        float Height(ShownPose shown)
        {
            foreach (var foot in feet)
            {
                foot.HeightM = foot.OverHips = float.PositiveInfinity;
                foreach (var sole in foot.Soles)
                {
                    float overAnkle = Vector3.Transform(sole.OfCharacter, shown.Q[index[foot.Name]]).Z;
                    foot.OverHips = Math.Min(foot.OverHips, fromHips[foot.Name].Z + overAnkle);
                    foot.HeightM = Math.Min(foot.HeightM, PersonHeightM(shown, foot, sole));
                }
            }
            float lowestM = Math.Min(feet[0].HeightM, feet[1].HeightM);
            float total = 0, weights = 0;
            foreach (var foot in feet)
            {
                float onFloor = Clamp((StepFromM - Math.Abs(foot.HeightM)) / (StepFromM - FloorWithinM), 0, 1);
                float weight = foot.Load + UnloadedWeight * (float)Math.Exp((lowestM - foot.HeightM) / WeightFallsOverM);
                total += unitsPerM * foot.HeightM * (weight - foot.Load * onFloor) - weight * foot.OverHips;
                weights += weight;
            }
            return total / weights;
        }
    }
}
