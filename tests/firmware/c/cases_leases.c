// Nothing is sent anywhere: the addresses are only values.

#include "check.h"

static const suitd_endpoint A = {{192, 0, 2, 1}, 5000}, B = {{192, 0, 2, 2}, 5000}, C = {{192, 0, 2, 1}, 5001};

static suitd_leases leases;
static suitd_lease_slot slots[2];
static uint64_t now_us;

static void start(uint8_t last_key_byte) {
    suitd_leases_config config = {slots, COUNT(slots), {7}};
    config.key[SUITD_KEY_BYTES - 1] = last_key_byte;
    memset(slots, 0xff, sizeof slots);
    CHECK(suitd_leases_init(&leases, &DEVICE, &config));
}

static suitd_lease ask(const suitd_endpoint *from, uint64_t cookie, bool end) {
    uint8_t bytes[SUITD_MAX_MESSAGE_BYTES];
    const suitd_subscribe request = {(uint32_t)random_u64(), end, cookie};
    const size_t length = suitd_encode_subscribe(bytes, sizeof bytes, &request);
    suitd_outgoing reply;
    suitd_lease lease;
    CHECK(suitd_leases_receive(&leases, bytes, length, from, now_us, &reply));
    CHECK(reply.length <= length && !reply.broadcast && same_endpoint(&reply.to, from));
    CHECK(suitd_decode_lease(reply.bytes, reply.length, &lease) && lease.counter == request.counter);
    CHECK(lease.cookie != 0 && memcmp(&lease.hub, &DEVICE, sizeof DEVICE) == 0);
    return lease;
}

static uint64_t cookie_of(const suitd_endpoint *from) {
    const suitd_lease lease = ask(from, 0, false);
    CHECK(!lease.granted && !lease.no_room);
    return lease.cookie;
}

static suitd_lease subscribe(const suitd_endpoint *from) {
    return ask(from, cookie_of(from), false);
}

static int streams_to(const suitd_endpoint *endpoint) {
    int streams = 0;
    size_t cursor = 0;
    for (const suitd_endpoint *each; (each = suitd_leases_next(&leases, now_us, &cursor)) != NULL;) {
        streams += endpoint == NULL || same_endpoint(each, endpoint);
    }
    return streams;
}

CASE(only_the_right_cookie_starts_a_lease) {
    start(1);
    const uint64_t cookie = cookie_of(&A);
    CHECK(!ask(&B, cookie, false).granted && !ask(&C, cookie, false).granted);
    for (int bit = 0; bit < 64; bit++) {
        CHECK(!ask(&A, cookie ^ UINT64_C(1) << bit, false).granted);
    }
    CHECK(streams_to(NULL) == 0);
    CHECK(ask(&A, cookie, false).granted && streams_to(&A) == 1 && streams_to(NULL) == 1);
}

CASE(a_cookie_depends_on_the_key_and_the_whole_address) {
    start(1);
    const uint64_t cookie = cookie_of(&A);
    for (size_t i = 0; i < SUITD_ADDRESS_BYTES; i++) {
        suitd_endpoint other = A;
        other.address[i] ^= 1;
        CHECK(cookie_of(&other) != cookie);
    }
    start(2);
    CHECK(!ask(&A, cookie, false).granted);
}

CASE(a_lease_lasts_five_seconds_from_its_last_renewal) {
    start(1);
    CHECK(subscribe(&A).granted);
    now_us += MS(3000);
    CHECK(subscribe(&A).granted && streams_to(&A) == 1);
    now_us += MS(5000) - 1;
    CHECK(!ask(&A, 12345, false).granted && streams_to(&A) == 1);
    now_us += 1;
    CHECK(streams_to(NULL) == 0);
}

CASE(only_the_right_cookie_ends_a_lease) {
    start(1);
    const uint64_t cookie = subscribe(&A).cookie;
    CHECK(subscribe(&B).granted);
    ask(&A, cookie + 1, true);
    CHECK(streams_to(&A) == 1);
    const suitd_lease stranger = ask(&C, cookie_of(&C), true), ended = ask(&A, cookie, true);
    CHECK(!stranger.granted && !stranger.no_room && !ended.granted && !ended.no_room);
    CHECK(streams_to(&A) == 0 && streams_to(&B) == 1 && streams_to(NULL) == 1);
}

CASE(a_full_hub_says_so_and_evicts_nobody) {
    start(1);
    CHECK(subscribe(&A).granted && subscribe(&B).granted);
    const suitd_lease refused = subscribe(&C);
    CHECK(refused.no_room && !refused.granted && streams_to(&A) == 1 && streams_to(&B) == 1);
    now_us += MS(4000);
    CHECK(subscribe(&B).granted);
    now_us += MS(1000);
    CHECK(subscribe(&B).granted && streams_to(&B) == 1); // in its own slot, though the one before it is free
    CHECK(subscribe(&C).granted && streams_to(&A) == 0 && streams_to(NULL) == 2);
}

CASE(a_renewing_subscriber_outlives_its_first_cookie) {
    start(1);
    const uint64_t first = cookie_of(&A);
    uint64_t cookie = first;
    for (; now_us < MS(135000); now_us += MS(1000)) {
        const suitd_lease lease = ask(&A, cookie, false);
        CHECK(lease.granted);
        cookie = lease.cookie;
    }
    CHECK(!ask(&A, first, false).granted);
}

CASE(two_hubs_cannot_be_made_to_answer_each_other) {
    start(1);
    uint8_t bytes[SUITD_MAX_MESSAGE_BYTES];
    suitd_outgoing reply;
    const suitd_lease lease = subscribe(&A);
    CHECK(!suitd_leases_receive(&leases, bytes, suitd_encode_lease(bytes, sizeof bytes, &lease), &A, 0, &reply));
}

CASE(leases_without_a_key_or_slots_answer_nobody) {
    const suitd_leases_config bad[] = {{slots, 2, {0}}, {slots, 0, {1}}, {NULL, 2, {1}}};
    uint8_t bytes[SUITD_MAX_MESSAGE_BYTES];
    const size_t length = suitd_encode_subscribe(bytes, sizeof bytes, &(suitd_subscribe){0});
    for (size_t i = 0; i < COUNT(bad); i++) {
        suitd_outgoing reply;
        CHECK(!suitd_leases_init(&leases, &DEVICE, &bad[i]));
        CHECK(!suitd_leases_receive(&leases, bytes, length, &A, 0, &reply) && streams_to(NULL) == 0);
    }
}
