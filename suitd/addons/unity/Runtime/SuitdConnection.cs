using System.Linq;
using Suitd.Core;
using UnityEngine;

namespace Suitd
{
    /// <summary>The link to a suitd server. It keeps trying for as long as it is enabled.</summary>
    public sealed class SuitdConnection : MonoBehaviour
    {
        [Tooltip("HOST:PORT, or https://HOST:PORT")]
        public string server = "127.0.0.1:8420";
        public string token = "";
        public int rateHz = 60;
        [Tooltip("How far the characters run behind, so that there are two poses to blend")]
        public float delayS = Playback.DefaultDelayS;
        [Tooltip("Who is on the server; filled in while playing")]
        public string[] people = new string[0];

        static SuitdConnection shared;
        Person[] listed;
        string reported = "";

        /// <summary>Null while disabled.</summary>
        public Link Link { get; private set; }

        /// <summary>The scene's first, or else a new one to this machine.</summary>
        public static SuitdConnection Shared =>
            shared != null ? shared : new GameObject("suitd").AddComponent<SuitdConnection>();

        void Awake()
        {
            if (shared == null) shared = this;
        }

        void OnEnable() => Link = new Link(server, token, rateHz);

        void OnDisable()
        {
            Link.Dispose();
            Link = null;
        }

        void Update()
        {
            if (listed != Link.People)
            {
                listed = Link.People;
                people = listed.Select(person => person.Skeleton.Subject).ToArray();
            }
            string problem = Link.Problem;
            if (problem != "" && problem != reported) Debug.LogWarning("suitd: " + problem, this);
            reported = problem;
        }
    }
}
