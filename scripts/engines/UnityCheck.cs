// Runs in a folder with plan.json, vectors.json and the installed package. Leaves report.json.
using System;
using System.Collections.Generic;
using System.IO;
using System.Linq;
using System.Numerics;
using System.Reflection;
using System.Threading;
using Newtonsoft.Json;
using Newtonsoft.Json.Linq;
using Suitd;
using Suitd.Core;
using Unity = UnityEngine;

static class UnityCheck
{
    static readonly JObject Plan = JObject.Parse(File.ReadAllText("plan.json"));
    static readonly JObject Vectors = JObject.Parse(File.ReadAllText("vectors.json"));

    static void Main()
    {
        var answers = new { rigs = Vectors["rigs"].Select(RigAnswer), playback = PlaybackAnswer() };
        var connection = new SuitdConnection { server = (string)Plan["server"] };
        Send(connection, "OnEnable");
        var frames = Follow(connection);
        var report = new { answers, frames, connection.people, version = "C# 7.2" };
        File.WriteAllText("report.json", JsonConvert.SerializeObject(report));
        Send(connection, "OnDisable");
    }

    static void Send(object component, string message) =>
        component.GetType().GetMethod(message, BindingFlags.NonPublic | BindingFlags.Instance).Invoke(component, null);

    static List<Bone> Bones(JToken rigCase) => rigCase["bones"].Select(bone => new Bone
    {
        Name = (string)bone["name"],
        Parent = (int)bone["parent"],
        Position = JsonNumbers.Vector(bone["position"]),
        Rotation = JsonNumbers.Rotation(bone["rotation"]),
        Scale = JsonNumbers.Vector(bone["scale"]),
    }).ToList();

    static double[] Numbers(double first, Vector3 at, Quaternion q, params double[] rest) =>
        new[] { first, at.X, at.Y, at.Z, q.W, q.X, q.Y, q.Z }.Concat(rest).ToArray();

    static object RigAnswer(JToken rigCase)
    {
        var skeleton = Vectors["skeleton"].DeepClone();
        foreach (var change in (JObject)rigCase["skeleton_changes"]) skeleton[change.Key] = change.Value;
        try
        {
            var naming = new Naming(Unity.Resources.Load<Unity.TextAsset>("suitd_bones").text);
            var rig = new Rig(naming, Bones(rigCase), rigCase["bone_map"].ToObject<Dictionary<string, string>>());
            var retargeter = new Retargeter(rig, new PersonSkeleton(skeleton));
            var frames = Vectors["frames"].Select(frame => retargeter
                .Pose(ShownPose.Parse(frame), (float)frame["elapsed_s"], (bool)frame["in_place"])
                .OrderBy(each => each.Key)
                .Select(each => Numbers(each.Key, each.Value.Position, each.Value.Rotation))
                .ToArray());
            return new { frames = frames.ToArray() };
        }
        catch (RetargetException error)
        {
            return new { error = error.Message };
        }
    }

    static IEnumerable<double[]> PlaybackAnswer()
    {
        var playback = new Playback();
        foreach (var each in Vectors["playback"])
        {
            if (each["pose"] != null)
            {
                playback.Push(ShownPose.Parse(each["pose"]), (double)each["now_s"]);
                continue;
            }
            var shown = playback.Sample((double)each["now_s"], (double)each["delay_s"]);
            yield return shown == null
                ? new double[0]
                : Numbers(shown.TimeS, shown.Root, shown.Q[0], shown.Contacts[0], shown.Jumps);
        }
    }

    /// <summary>The root first. This import mirrors z, not the package's x, so the model has its back to +Z.</summary>
    static List<Unity.Transform> Import(string design)
    {
        var nodes = new List<Unity.Transform> { new Unity.Transform() };
        foreach (var bone in Bones(Vectors["rigs"].First(each => (string)each["name"] == design)))
        {
            nodes.Add(new Unity.Transform
            {
                name = bone.Name,
                parent = nodes[bone.Parent + 1],
                localPosition = new Unity.Vector3(bone.Position.X, bone.Position.Y, -bone.Position.Z),
                localRotation = new Unity.Quaternion(-bone.Rotation.X, -bone.Rotation.Y, bone.Rotation.Z, bone.Rotation.W),
                localScale = new Unity.Vector3(bone.Scale.X, bone.Scale.Y, bone.Scale.Z),
            });
            nodes[bone.Parent + 1].children.Add(nodes.Last());
        }
        return nodes;
    }

    static float[] InScene(Unity.Transform node, double facingDeg)
    {
        var at = Vector3.Zero;
        for (; node.parent != null; node = node.parent)
        {
            var q = node.localRotation;
            at = Vector3.Transform(at * node.localScale.x, new Quaternion(q.x, q.y, q.z, q.w));
            at += new Vector3(node.localPosition.x, node.localPosition.y, node.localPosition.z);
        }
        at = Vector3.Transform(new Vector3(-at.Z, at.X, at.Y), Placement.AboutZ(-facingDeg * Math.PI / 180));
        return new[] { at.X, at.Y, at.Z };
    }

    static List<object>[] Follow(SuitdConnection connection)
    {
        var roles = Plan["cast"].ToArray();
        var models = roles.Select(role => Import((string)role["design"])).ToArray();
        var characters = roles.Zip(models, (role, model) =>
            new SuitdCharacter { transform = model[0], person = (string)role["person"], connection = connection }).ToList();
        characters.ForEach(character => Send(character, "Awake"));
        var frames = roles.Select(_ => new List<object>()).ToArray();
        double untilS = double.PositiveInfinity;
        while (Link.ClockS < untilS || frames[0].Count < (int)Plan["least_frames"])
        {
            double beforeS = Link.ClockS;
            Thread.Sleep(16);
            Unity.Time.unscaledDeltaTime = (float)(Link.ClockS - beforeS);
            Send(connection, "Update");
            characters.ForEach(character => Send(character, "LateUpdate"));
            if (characters.Any(character => character.Shown == null)) continue;
            untilS = Math.Min(untilS, Link.ClockS + (double)Plan["duration_s"]);
            for (int n = 0; n < roles.Length; n++)
            {
                var watched = roles[n]["watched"].Select(name => models[n].First(node => node.name == (string)name));
                var points = watched.Select(node => InScene(node, (double)roles[n]["facing_deg"])).ToArray();
                frames[n].Add(new { time_s = characters[n].Shown.TimeS, points });
            }
        }
        return frames;
    }
}
