using System;
using System.Collections.Generic;
using System.Linq;
using Suitd.Core;
using UnityEngine;
using Numerics = System.Numerics;

namespace Suitd
{
    /// <summary>Makes a model follow a person. Put it on the model's root, which must be in its rest pose.</summary>
    public sealed class SuitdCharacter : MonoBehaviour
    {
        [Serializable]
        public struct MappedBone
        {
            [Tooltip("Such as left_forearm")]
            public string segment;
            public Transform bone;
        }

        [Tooltip("Empty means the first person")]
        public string person = "";
        [Tooltip("Leaves out the travel over the floor")]
        public bool inPlace;
        [Tooltip("For bones that are not found")]
        public MappedBone[] boneMap = new MappedBone[0];
        [Tooltip("By default the scene's first, or else a new one to this machine")]
        public SuitdConnection connection;

        readonly List<Transform> nodes = new List<Transform>();
        Rig rig;
        Person followed;
        Retargeter retargeter;

        /// <summary>Why it does not follow, or "".</summary>
        public string Problem { get; private set; } = "";
        /// <summary>The pose that it shows, or null.</summary>
        public ShownPose Shown { get; private set; }

        void Awake()
        {
            AddDescendants(transform);
            var naming = new Naming(Resources.Load<TextAsset>("suitd_bones").text);
            var mapped = MappedBones(naming);
            var bones = nodes.Select(AtRest).ToList();
            var names = new Dictionary<string, string>();
            foreach (var each in mapped)
            {
                int node = nodes.IndexOf(each.Value);
                if (node >= 0) bones[node].Name = $"{each.Value.name} #{node}"; // names need not be unique
                names[each.Key] = node >= 0 ? bones[node].Name : "";
            }
            try
            {
                rig = new Rig(naming, bones, names);
            }
            catch (RetargetException error)
            {
                Report(error.Message);
            }
        }

        // After the Animator, whose pose it replaces.
        void LateUpdate()
        {
            if (connection == null) connection = SuitdConnection.Shared;
            if (rig == null || connection.Link == null) return;
            var wanted = connection.Link.Find(person);
            if (wanted != followed) Follow(wanted);
            if (wanted == null && connection.Link.Connected)
                Report($"\"{person}\" is not among: " + string.Join(", ", connection.people));
            Shown = retargeter == null ? null : wanted.Playback.Sample(Link.ClockS, connection.delayS);
            if (Shown == null) return;
            Report(wanted.Calibrated ? "" : $"\"{wanted.Skeleton.Subject}\" is not calibrated; run `suitd calibrate`");
            var poses = retargeter.Pose(Shown, Time.unscaledDeltaTime, inPlace);
            foreach (int bone in rig.DrivenAndAbove)
                Place(nodes[bone], poses.TryGetValue(bone, out var pose) ? pose : rig.LocalRest[bone]);
        }

        void AddDescendants(Transform parent)
        {
            for (int child = 0; child < parent.childCount; child++)
            {
                nodes.Add(parent.GetChild(child));
                AddDescendants(parent.GetChild(child));
            }
        }

        Dictionary<string, Transform> MappedBones(Naming naming)
        {
            var mapped = new Dictionary<string, Transform>();
            var animator = GetComponent<Animator>();
            if (animator != null && animator.isHuman)
                foreach (string segment in naming.Segments)
                {
                    bool known = Enum.TryParse(naming.HumanoidBone(segment), true, out HumanBodyBones bone);
                    mapped[segment] = known ? animator.GetBoneTransform(bone) : null;
                }
            foreach (var each in boneMap) mapped[each.segment] = each.bone;
            return mapped;
        }

        // Unity's axes are left-handed. Mirroring x, here and in Place, gives those of glTF.
        Bone AtRest(Transform node)
        {
            Vector3 position = node.localPosition, scale = node.localScale;
            Quaternion rotation = node.localRotation;
            return new Bone
            {
                Name = node.GetComponent<SkinnedMeshRenderer>() == null ? node.name : "", // a mesh may be "Head" too
                Parent = nodes.IndexOf(node.parent),
                Position = new Numerics.Vector3(-position.x, position.y, position.z),
                Rotation = new Numerics.Quaternion(rotation.x, -rotation.y, -rotation.z, rotation.w),
                Scale = new Numerics.Vector3(scale.x, scale.y, scale.z),
            };
        }

        static void Place(Transform node, Placement local)
        {
            node.localPosition = new Vector3(-local.Position.X, local.Position.Y, local.Position.Z);
            node.localRotation = new Quaternion(local.Rotation.X, -local.Rotation.Y, -local.Rotation.Z, local.Rotation.W);
        }

        void Follow(Person wanted)
        {
            followed = wanted;
            retargeter = null;
            try
            {
                if (wanted != null) retargeter = new Retargeter(rig, wanted.Skeleton);
            }
            catch (RetargetException error)
            {
                Report(error.Message);
            }
        }

        void Report(string problem)
        {
            if (problem != "" && problem != Problem) Debug.LogWarning("suitd: " + problem, this);
            Problem = problem;
        }
    }
}
