using System;
using System.Diagnostics;
using System.IO;
using System.Linq;
using System.Net.WebSockets;
using System.Text;
using System.Text.RegularExpressions;
using System.Threading;
using System.Threading.Tasks;
using Newtonsoft.Json;
using Newtonsoft.Json.Linq;

namespace Suitd.Core
{
    public sealed class Person
    {
        public PersonSkeleton Skeleton;
        public readonly Playback Playback = new Playback();
        public volatile bool Calibrated;
    }

    /// <summary>The link to a suitd server. It receives in the background, and keeps trying until disposed of.</summary>
    public sealed class Link : IDisposable
    {
        const int RetryMs = 1000, SilenceMs = 5000;
        static readonly Stopwatch Clock = Stopwatch.StartNew();

        public volatile Person[] People = new Person[0];
        public volatile bool Connected;
        public volatile string Problem = "";
        readonly CancellationTokenSource closing = new CancellationTokenSource();

        public static double ClockS => Clock.Elapsed.TotalSeconds;

        public Link(string server, string token, int rateHz)
        {
            server = server.Trim().TrimEnd('/');
            string address = server.Contains("://") ? Regex.Replace(server, "^http", "ws") : "ws://" + server;
            address += "/api/v1/stream?format=json&batch=true&rate_hz=" + rateHz;
            if (token != "") address += "&token=" + Uri.EscapeDataString(token);
            Task.Run(() => KeepReceiving(server, address));
        }

        /// <summary>Null if there is none such. No name means the first person.</summary>
        public Person Find(string name) => People.FirstOrDefault(each => name == "" || each.Skeleton.Subject == name);

        public void Dispose() => closing.Cancel();

        async Task KeepReceiving(string server, string address)
        {
            while (!closing.IsCancellationRequested)
            {
                try
                {
                    await Receive(new Uri(address));
                }
                catch (Exception error) // their kinds differ from one runtime to the next
                {
                    Problem = $"no poses from {server} ({error.Message}); start suitd, and check the address and the token";
                }
                Connected = false;
                await Task.Delay(RetryMs);
            }
        }

        async Task Receive(Uri address)
        {
            using (var socket = new ClientWebSocket())
            using (var patience = CancellationTokenSource.CreateLinkedTokenSource(closing.Token))
            {
                patience.CancelAfter(SilenceMs);
                await socket.ConnectAsync(address, patience.Token);
                var piece = new byte[1 << 16];
                var batch = new MemoryStream();
                while (true)
                {
                    patience.CancelAfter(SilenceMs);
                    var received = await socket.ReceiveAsync(new ArraySegment<byte>(piece), patience.Token);
                    if (received.MessageType == WebSocketMessageType.Close) throw new IOException("the server hung up");
                    batch.Write(piece, 0, received.Count);
                    if (!received.EndOfMessage) continue;
                    Take(Encoding.UTF8.GetString(batch.GetBuffer(), 0, (int)batch.Length), ClockS);
                    batch.SetLength(0);
                }
            }
        }

        void Take(string batch, double nowS)
        {
            // A name that looks like a date stays text.
            var reader = new JsonTextReader(new StringReader(batch)) { DateParseHandling = DateParseHandling.None };
            var messages = JArray.Load(reader);
            var skeletons = messages.Where(each => (string)each["type"] == "skeleton").ToArray();
            if (skeletons.Length > 0 || messages.Count == 0)
                People = skeletons.Select(each => new Person { Skeleton = new PersonSkeleton(each) }).ToArray();
            foreach (var message in messages.Where(each => (string)each["type"] == "pose"))
            {
                var person = Find((string)message["subject"]);
                if (person == null) continue;
                person.Calibrated = (bool)message["calibrated"];
                person.Playback.Push(ShownPose.Parse(message), nowS);
            }
            Connected = true;
            Problem = "";
        }
    }
}
