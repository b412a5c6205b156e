using System.Numerics;

namespace Suitd.Core
{
    /// <summary>A transform with an even scale, in right-handed axes.</summary>
    public struct Placement
    {
        public readonly Vector3 Position;
        public readonly Quaternion Rotation;
        public readonly float Scale;

        public Placement(Vector3 position, Quaternion rotation, float scale)
        {
            Position = position;
            Rotation = rotation;
            Scale = scale;
        }

        public Placement Carry(Placement inner) => new Placement(
            Position + Vector3.Transform(inner.Position * Scale, Rotation),
            Rotation * inner.Rotation,
            Scale * inner.Scale);

        public Placement Within(Placement parent)
        {
            var parentFromOuter = Quaternion.Conjugate(parent.Rotation);
            var position = Vector3.Transform(Position - parent.Position, parentFromOuter) / parent.Scale;
            return new Placement(position, parentFromOuter * Rotation, Scale / parent.Scale);
        }

        /// <summary>The shortest turn from one direction to another; between opposites, half a turn about x.</summary>
        public static Quaternion Arc(Vector3 start, Vector3 end)
        {
            start = Vector3.Normalize(start);
            end = Vector3.Normalize(end);
            float w = 1 + Vector3.Dot(start, end);
            if (w < 1e-6f) return new Quaternion(1, 0, 0, 0);
            return Quaternion.Normalize(new Quaternion(Vector3.Cross(start, end), w));
        }

        public static Quaternion AboutZ(double angleRad) =>
            Quaternion.CreateFromAxisAngle(Vector3.UnitZ, (float)angleRad);
    }
}
