// As much of Unity's API as the package uses, written from its manual, so that the components compile and run under Mono.
using System;
using System.Collections.Generic;
using System.IO;

namespace UnityEngine
{
    public struct Vector3
    {
        public float x, y, z;
        public Vector3(float x, float y, float z) { this.x = x; this.y = y; this.z = z; }
    }

    public struct Quaternion
    {
        public float x, y, z, w;
        public Quaternion(float x, float y, float z, float w) { this.x = x; this.y = y; this.z = z; this.w = w; }
    }

    public class Object { public string name; }

    public class Component : Object
    {
        public Transform transform;
        public T GetComponent<T>() where T : class => null;
    }

    public class Transform : Component
    {
        public readonly List<Transform> children = new List<Transform>();
        public Transform parent;
        public Vector3 localPosition, localScale;
        public Quaternion localRotation;
        public int childCount => children.Count;
        public Transform GetChild(int index) => children[index];
    }

    public class GameObject : Object
    {
        public GameObject(string name) { this.name = name; }
        public T AddComponent<T>() where T : new() => new T();
    }

    public enum HumanBodyBones { Hips }

    public class Animator : Component
    {
        public bool isHuman => false;
        public Transform GetBoneTransform(HumanBodyBones bone) => null;
    }

    public class MonoBehaviour : Component { }

    public class SkinnedMeshRenderer : Component { }

    public class TextAsset : Object { public string text; }

    public class TooltipAttribute : Attribute { public TooltipAttribute(string tooltip) { } }

    public static class Time { public static float unscaledDeltaTime; }

    public static class Debug
    {
        public static void LogWarning(object message, Object context) => Console.Error.WriteLine(message);
    }

    public static class Resources
    {
        public static T Load<T>(string path) where T : TextAsset, new() =>
            new T { text = File.ReadAllText($"Packages/org.suitd.live/Runtime/Resources/{path}.json") };
    }
}
