using System;
using System.Collections.Generic;
using System.Linq;
using System.Numerics;

namespace Suitd.Core
{
    /// <summary>One person's poses, which arrive unevenly, at the instants when the game draws. Thread-safe.</summary>
    public sealed class Playback
    {
        public const float DefaultDelayS = 0.04f;
        const double LookAheadS = 0.03; // so that a foot has its load by the time that it is planted
        const int Kept = 64;
        const double ClockDrift = 0.01; // how fast the least lag may grow, in seconds a second
        const double BreakS = 0.5;

        readonly List<ShownPose> poses = new List<ShownPose>();
        double lagS = double.PositiveInfinity; // our clock minus the server's, for the quickest delivery

        public void Push(ShownPose pose, double nowS)
        {
            lock (poses)
            {
                double stepS = poses.Count > 0 ? pose.TimeS - poses.Last().TimeS : 0;
                if (!(stepS > 0 && stepS < BreakS))
                {
                    poses.Clear();
                    lagS = double.PositiveInfinity;
                }
                lagS = Math.Min(lagS + ClockDrift * stepS, nowS - pose.TimeS);
                poses.Add(pose);
                if (poses.Count > Kept) poses.RemoveAt(0);
            }
        }

        /// <summary>Null before the first pose.</summary>
        public ShownPose Sample(double nowS, double delayS)
        {
            lock (poses)
            {
                double timeS = nowS - lagS - delayS;
                int at = poses.FindLastIndex(pose => pose.TimeS <= timeS);
                if (at < 0) return poses.FirstOrDefault();
                bool blends = at + 1 < poses.Count && poses[at].Jumps == poses[at + 1].Jumps;
                return blends ? Between(poses[at], poses[at + 1], timeS) : poses[at];
            }
        }

        ShownPose Between(ShownPose earlier, ShownPose later, double timeS)
        {
            float share = (float)((timeS - earlier.TimeS) / (later.TimeS - earlier.TimeS));
            var soon = poses.FindAll(pose => earlier.TimeS <= pose.TimeS && pose.TimeS <= timeS + LookAheadS);
            return new ShownPose
            {
                TimeS = timeS,
                Root = Vector3.Lerp(earlier.Root, later.Root, share),
                Q = earlier.Q.Zip(later.Q, (start, end) => Quaternion.Lerp(start, end, share)).ToArray(),
                Contacts = earlier.Contacts.Select((_, sole) => soon.Max(pose => pose.Contacts[sole])).ToArray(),
                Jumps = earlier.Jumps,
            };
        }
    }
}
