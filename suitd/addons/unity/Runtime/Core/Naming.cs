using System;
using System.Collections.Generic;
using System.Linq;
using System.Text.RegularExpressions;
using Newtonsoft.Json.Linq;

namespace Suitd.Core
{
    /// <summary>The message names the cause and the remedy.</summary>
    public sealed class RetargetException : Exception
    {
        public RetargetException(string message) : base(message) { }
    }

    /// <summary>Which bone stands for which segment.</summary>
    public sealed class Naming
    {
        /// <summary>Parents first.</summary>
        public readonly string[] Segments;
        readonly JObject table;

        public Naming(string bonesJson)
        {
            table = JObject.Parse(bonesJson);
            Segments = table["segments"].Select(each => (string)each).ToArray();
        }

        public string ParentOf(string segment) => (string)table["parents"][segment];

        /// <summary>The name in VRM, which is Unity's but for its first letter; or null.</summary>
        public string HumanoidBone(string segment) =>
            (string)table["conventions"].First(each => (string)each["name"] == "VRM")["bones"][segment];

        /// <summary>Indices into <c>names</c>, by segment.</summary>
        public Dictionary<string, int> FindBones(List<string> names, IDictionary<string, string> boneMap)
        {
            var plain = names.Select(PlainName).ToList();
            var given = boneMap.ToDictionary(each => each.Key, each => GivenBone(each.Key, each.Value, names, plain));
            var best = new Dictionary<string, int>();
            foreach (var convention in table["conventions"])
            {
                var found = new Dictionary<string, int>();
                foreach (var segment in Segments)
                {
                    int guess = IndexOf(plain, PlainName((string)convention["bones"][segment] ?? ""));
                    if (!given.TryGetValue(segment, out int bone)) bone = given.ContainsValue(guess) ? -1 : guess;
                    if (bone >= 0) found[segment] = bone;
                }
                if (found.Count > best.Count) best = found;
            }
            var required = table["required"].Select(each => (string)each);
            var missing = string.Join(", ", required.Where(segment => !best.ContainsKey(segment)));
            if (missing != "") throw new RetargetException($"no bone was found for {missing}; name them in a bone map");
            if (best.Values.Distinct().Count() < best.Count)
                throw new RetargetException("the bone map gives one bone to two segments; give each its own");
            return best;
        }

        int GivenBone(string segment, string name, List<string> names, List<string> plain)
        {
            if (!Segments.Contains(segment))
                throw new RetargetException(
                    $"the bone map has \"{segment}\", which is no segment; use " + string.Join(", ", Segments));
            int bone = names.Contains(name) ? IndexOf(names, name) : IndexOf(plain, PlainName(name));
            if (name != "" && bone < 0)
                throw new RetargetException(
                    $"the bone map has \"{name}\" for {segment}, which is no bone; check its spelling");
            return bone;
        }

        static int IndexOf(List<string> names, string name) => name == "" ? -1 : names.IndexOf(name);

        /// <summary>Without what exporters and importers add or change.</summary>
        static string PlainName(string name) =>
            Regex.Replace(Regex.Replace(name.ToLowerInvariant(), "^.*[:|]|[^a-z0-9]", ""), "^mixamorig[0-9]*", "");
    }
}
