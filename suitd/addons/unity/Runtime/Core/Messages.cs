using System.Linq;
using System.Numerics;
using Newtonsoft.Json.Linq;

namespace Suitd.Core
{
    /// <summary>The pose stream's skeleton message.</summary>
    public sealed class PersonSkeleton
    {
        public readonly string Subject;
        public readonly string[] Segments;
        public readonly int[] Parents, SoleSegments;
        public readonly Vector3[] OffsetsM, SolesM;

        public PersonSkeleton(JToken message)
        {
            Subject = (string)message["subject"];
            Segments = message["segments"].Select(each => (string)each).ToArray();
            Parents = message["parents"].Select(each => (int)each).ToArray();
            SoleSegments = message["sole_segments"].Select(each => (int)each).ToArray();
            OffsetsM = message["offsets"].Select(JsonNumbers.Vector).ToArray();
            SolesM = message["soles"].Select(JsonNumbers.Vector).ToArray();
        }
    }

    /// <summary>The pose stream's pose message, or a blend of two.</summary>
    public sealed class ShownPose
    {
        /// <summary>On the server's clock.</summary>
        public double TimeS;
        public Vector3 Root;
        public Quaternion[] Q;
        public int[] Contacts;
        public long Jumps;

        public static ShownPose Parse(JToken message) => new ShownPose
        {
            TimeS = (long)message["t_ns"] / 1e9,
            Root = JsonNumbers.Vector(message["root"]),
            Q = message["q"].Select(JsonNumbers.Rotation).ToArray(),
            Contacts = message["contacts"].Select(each => (int)each).ToArray(),
            Jumps = (long?)message["jumps"] ?? 0,
        };
    }

    public static class JsonNumbers
    {
        public static Vector3 Vector(JToken xyz) => new Vector3((float)xyz[0], (float)xyz[1], (float)xyz[2]);

        public static Quaternion Rotation(JToken wxyz) =>
            new Quaternion((float)wxyz[1], (float)wxyz[2], (float)wxyz[3], (float)wxyz[0]);
    }
}
