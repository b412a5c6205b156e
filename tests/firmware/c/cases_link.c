// The link on a pretend clock. Nothing is sent anywhere: the addresses are only values.

#include "check.h"

static const suitd_endpoint A = {{192, 0, 2, 1}, 9750}, B = {{192, 0, 2, 2}, 9750};
static const suitd_endpoint A_OTHER_PORT = {{192, 0, 2, 1}, 9751};

typedef struct {
    suitd_hello hello;
    suitd_outgoing outgoing;
} sent_hello;

static suitd_link link;
static uint64_t now_us, last_token;
static sent_hello sent[512];
static size_t sent_count;

static void start(suitd_link_config config) {
    now_us = MS(1000);
    sent_count = 0;
    suitd_link_init(&link, &DEVICE, &config);
}

// Sleeps as a port would, until the link says that it is due, and shows that nothing was due before.
static const sent_hello *next_hello(void) {
    sent_hello *next = &sent[sent_count++];
    CHECK(sent_count <= COUNT(sent));
    while (!suitd_link_poll(&link, now_us, &next->outgoing)) {
        CHECK(suitd_link_due_us(&link) > now_us);
        now_us = suitd_link_due_us(&link);
        CHECK(!suitd_link_poll(&link, now_us - 1, &next->outgoing));
    }
    CHECK(suitd_decode_hello(next->outgoing.bytes, next->outgoing.length, &next->hello));
    CHECK(next->hello.sent_us == now_us && next->hello.device.boot_id == DEVICE.boot_id);
    return next;
}

static const sent_hello *next_of_kind(bool broadcast) {
    const sent_hello *next = next_hello();
    return next->outgoing.broadcast == broadcast ? next : next_of_kind(broadcast);
}

static suitd_welcome welcome_for(const sent_hello *answered, bool assigned) {
    suitd_welcome welcome = {{0}, DEVICE.boot_id, answered->hello.counter, assigned, ++last_token};
    memcpy(welcome.mac, DEVICE.mac, sizeof welcome.mac);
    return welcome;
}

static bool deliver(suitd_welcome welcome, const suitd_endpoint *from) {
    uint8_t bytes[SUITD_MAX_MESSAGE_BYTES];
    return suitd_link_receive(&link, bytes, suitd_encode_welcome(bytes, sizeof bytes, &welcome), from, now_us);
}

static bool answer(const sent_hello *answered, const suitd_endpoint *from, bool assigned) {
    return deliver(welcome_for(answered, assigned), from);
}

static bool is(suitd_link_state state, const suitd_endpoint *server) {
    return suitd_link_get_state(&link) == state && same_endpoint(suitd_link_server(&link), server);
}

CASE(without_a_server_it_broadcasts_once_a_second) {
    start((suitd_link_config){.clock_sync = true});
    for (uint32_t i = 0; i < 20; i++) {
        const sent_hello *next = next_hello();
        CHECK(next->outgoing.broadcast && next->outgoing.to.port == 9750 && now_us == MS(1000 + 1000 * i));
        CHECK(next->hello.counter == i && next->hello.token == 0 && !next->hello.clock_sync);
    }
    CHECK(suitd_link_server(&link) == NULL && suitd_link_get_state(&link) == SUITD_LINK_SEARCHING);
    start((suitd_link_config){.discovery_port = 1234});
    CHECK(next_hello()->outgoing.to.port == 1234);
}

CASE(a_welcome_for_someone_else_is_refused) {
    start((suitd_link_config){0});
    const suitd_welcome right = welcome_for(next_hello(), true);
    suitd_welcome wrong[] = {right, right, right, right, right, right};
    wrong[0].mac[0] ^= 1;
    wrong[1].mac[5] ^= 1;
    wrong[2].boot_id++;
    wrong[3].counter++;
    wrong[4].counter--; // would be one of the last eight, had there been so many
    wrong[5].token = 0;
    for (size_t i = 0; i < COUNT(wrong); i++) {
        CHECK(!deliver(wrong[i], &A) && suitd_link_server(&link) == NULL);
    }
    CHECK(!suitd_link_receive(&link, sent[0].outgoing.bytes, sent[0].outgoing.length, &A, now_us));
    CHECK(deliver(right, &A_OTHER_PORT) && is(SUITD_LINK_ASSIGNED, &A_OTHER_PORT));
}

CASE(only_the_last_eight_hellos_can_be_answered_also_where_the_counter_wraps) {
    for (uint32_t before_wrap = 0; before_wrap < 12; before_wrap++) {
        start((suitd_link_config){0});
        link.next_counter = 0u - before_wrap;
        while (sent_count < 10) {
            next_hello();
        }
        CHECK(!answer(&sent[1], &A, true) && answer(&sent[2], &A, true));
    }
}

CASE(a_guest_goes_on_broadcasting_and_moves_to_where_it_is_assigned) {
    start((suitd_link_config){0});
    CHECK(answer(next_hello(), &A, false) && is(SUITD_LINK_GUEST, &A));
    for (uint32_t second = 2; second < 20; second++) {
        const sent_hello *broadcast = next_of_kind(true);
        CHECK(now_us == MS(1000 * second) && broadcast->hello.token == 0);
        CHECK(!answer(broadcast, &B, false) && answer(broadcast, &A, false) && is(SUITD_LINK_GUEST, &A));
    }
    const sent_hello *broadcast = next_of_kind(true);
    CHECK(answer(broadcast, &A, false) && answer(broadcast, &B, true) && is(SUITD_LINK_ASSIGNED, &B));
    const uint64_t token_of_b = last_token;
    CHECK(!answer(broadcast, &A_OTHER_PORT, true));
    const sent_hello *first = next_hello();
    CHECK(same_endpoint(&first->outgoing.to, &B) && first->hello.token == token_of_b);
}

CASE(once_assigned_it_greets_only_its_server_every_two_seconds) {
    start((suitd_link_config){0});
    CHECK(answer(next_hello(), &A, true));
    for (uint32_t i = 1; i < 40; i++) {
        const sent_hello *next = next_hello();
        CHECK(!next->outgoing.broadcast && same_endpoint(&next->outgoing.to, &A) && now_us == MS(1000 + 2000 * i));
        CHECK(!next->hello.clock_sync);
        CHECK(!answer(next, &B, true) && !answer(next, &A_OTHER_PORT, true) && answer(next, &A, true));
    }
}

CASE(its_own_server_can_assign_and_release_it) {
    start((suitd_link_config){0});
    CHECK(answer(next_hello(), &A, false));
    CHECK(answer(next_of_kind(false), &A, true) && is(SUITD_LINK_ASSIGNED, &A));
    const sent_hello *next = next_hello();
    CHECK(!next->outgoing.broadcast && answer(next, &A, false) && is(SUITD_LINK_GUEST, &A));
    CHECK(next_hello()->outgoing.broadcast);
}

static void check_sync_schedule(void) {
    for (int i = 0; i < 50; i++) {
        const uint64_t before_us = now_us;
        const sent_hello *next = next_hello();
        CHECK(now_us - before_us == (i < 32 ? MS(100) : MS(500)) && !next->outgoing.broadcast);
        CHECK(next->hello.clock_sync && answer(next, &A, true));
    }
}

CASE(clock_sync_starts_with_32_quick_hellos_and_again_after_a_loss) {
    start((suitd_link_config){.clock_sync = true});
    CHECK(answer(next_hello(), &A, true));
    check_sync_schedule();
    CHECK(answer(next_of_kind(true), &A, true));
    check_sync_schedule();
}

CASE(each_token_goes_back_once_with_its_first_arrival) {
    start((suitd_link_config){.clock_sync = true});
    const suitd_welcome welcome = welcome_for(next_hello(), true);
    now_us += 700;
    CHECK(deliver(welcome, &A));
    now_us += 300;
    CHECK(!deliver(welcome, &A));
    const suitd_hello with_token = next_hello()->hello;
    CHECK(with_token.clock_sync && with_token.token == welcome.token && with_token.token_arrival_us == MS(1000) + 700);

    CHECK(!deliver(welcome, &A));
    suitd_welcome same_token = welcome;
    same_token.counter = with_token.counter;
    CHECK(deliver(same_token, &A));
    const suitd_hello without = next_hello()->hello;
    CHECK(without.clock_sync && without.token == 0 && without.token_arrival_us == 0);
}

CASE(an_overtaken_welcome_does_not_undo_a_newer_one) {
    start((suitd_link_config){0});
    const sent_hello *older = next_hello(), *newer = next_hello();
    CHECK(answer(newer, &A, true) && !answer(older, &A, false) && is(SUITD_LINK_ASSIGNED, &A));
}

CASE(after_six_silent_seconds_it_searches_but_keeps_its_old_server) {
    start((suitd_link_config){0});
    const sent_hello *first = next_hello();
    now_us += MS(300);
    CHECK(answer(first, &A, true));
    for (uint32_t i = 0; i < 10; i++) {
        next_of_kind(true);
        CHECK(now_us == MS(7300 + 1000 * i) && is(SUITD_LINK_LOST, &A));
    }
    CHECK(same_endpoint(&next_of_kind(false)->outgoing.to, &A));
    CHECK(answer(next_of_kind(true), &B, false) && is(SUITD_LINK_GUEST, &B));
}

CASE(the_silence_is_noticed_between_two_hellos) {
    start((suitd_link_config){0});
    CHECK(answer(next_hello(), &A, true));
    const sent_hello *second = next_hello();
    now_us += MS(250);
    CHECK(answer(second, &A, true));
    next_of_kind(true);
    CHECK(now_us == MS(9250));
}

CASE(with_a_fixed_address_it_streams_at_once_and_never_broadcasts_or_moves) {
    start((suitd_link_config){.fixed_server = A});
    CHECK(is(SUITD_LINK_SEARCHING, &A));
    for (uint32_t i = 0; i < 30; i++) {
        const sent_hello *next = next_hello();
        CHECK(!next->outgoing.broadcast && same_endpoint(&next->outgoing.to, &A) && now_us == MS(1000 + 2000 * i));
        if (i == 5) {
            CHECK(answer(next, &A, false) && is(SUITD_LINK_GUEST, &A));
        } else if (i == 6) {
            CHECK(answer(next, &B, true) && is(SUITD_LINK_ASSIGNED, &A));
        }
    }
    CHECK(is(SUITD_LINK_LOST, &A));
}

CASE(a_late_poll_brings_no_burst_of_hellos) {
    start((suitd_link_config){.fixed_server = A, .clock_sync = true});
    CHECK(answer(next_hello(), &A, true));
    now_us += MS(5000);
    suitd_outgoing outgoing;
    CHECK(suitd_link_poll(&link, now_us, &outgoing) && !suitd_link_poll(&link, now_us, &outgoing));
}

CASE(a_new_server_gets_its_token_back_even_if_the_old_one_gave_the_same) {
    start((suitd_link_config){0});
    CHECK(answer(next_hello(), &A, false));
    const sent_hello *spent = next_of_kind(false);
    suitd_welcome welcome = welcome_for(next_of_kind(true), true);
    welcome.token = spent->hello.token;
    CHECK(deliver(welcome, &B) && next_hello()->hello.token == welcome.token);
}

CASE(the_silence_is_noticed_without_a_poll) {
    start((suitd_link_config){0});
    const sent_hello *first = next_hello();
    CHECK(answer(first, &A, true));
    now_us += MS(6000);
    CHECK(answer(first, &B, false) && is(SUITD_LINK_GUEST, &B));
}
