// The master of a CAN bus: it starts the nodes, sends SYNC, and turns their answers into samples.
// A suitd_batch packs those, and suitd_leases or a suitd_link says where they go.

#ifndef SUITD_HUB_H
#define SUITD_HUB_H

#include "suitd_can.h"

#ifdef __cplusplus
extern "C" {
#endif

// Answers to this many of the newest SYNCs are taken: on a busy bus, newer frames with lower identifiers overtake.
#define SUITD_HUB_OPEN_SYNCS 4

// The fields are private.
typedef struct {
    uint8_t node_id;
    suitd_can_set sets[SUITD_HUB_OPEN_SYNCS];
} suitd_hub_slot;

typedef struct {
    suitd_hub_slot *slots; // one for each node that answers, whatever its id
    size_t slot_count;
    uint32_t sync_period_us; // 1000 to 40000: the server takes 25 to 1000 Hz
} suitd_hub_config;

// From the start; they wrap.
typedef struct {
    uint32_t samples;
    uint32_t incomplete_sets;  // a frame never came, or the frames' flags disagreed
    uint32_t late_frames;      // their SYNC is not open
    uint32_t duplicate_frames; // perhaps two nodes have one id
    uint32_t no_room_frames;   // more nodes than slots
    uint32_t foreign_frames;   // not valid in the profile
    uint32_t starts;           // NMT starts sent to single nodes: one that keeps rebooting shows here
} suitd_hub_counts;

// The fields are private.
typedef struct {
    suitd_hub_config config;
    suitd_hub_counts counts;
    struct {
        uint64_t sent_us;
        uint8_t counter;
        uint8_t samples;
    } syncs[SUITD_HUB_OPEN_SYNCS];
    uint8_t newest_counter;
    uint64_t sync_due_us;
    uint8_t nodes_to_start[(SUITD_CAN_MAX_NODE_ID + 1) / 8]; // a bit for each id, and bit 0 for all
} suitd_hub;

// False if the config is invalid; the hub then stays silent.
bool suitd_hub_init(suitd_hub *hub, const suitd_hub_config *config);

// True if `frame`, a SYNC or an NMT start, is to be sent at once. Call until it is false.
bool suitd_hub_poll(suitd_hub *hub, uint64_t now_us, suitd_can_frame *frame);

// Optional, for a port that learns when a frame from the poll left: a SYNC's samples then get that time, and not the
// poll's. Call it before passing on the answers.
void suitd_hub_sent(suitd_hub *hub, const suitd_can_frame *frame, uint64_t sent_us);

// Takes any frame from the bus. True if it completed `sample`, whose channel is the node id and whose time the SYNC's.
bool suitd_hub_receive(suitd_hub *hub, const suitd_can_frame *frame, suitd_sample *sample);

// Whether the newest SYNC has as many samples as the one before it: the moment to flush the batch.
bool suitd_hub_all_answered(const suitd_hub *hub);

const suitd_hub_counts *suitd_hub_get_counts(const suitd_hub *hub);

// When to poll next. A receive may bring it forward.
uint64_t suitd_hub_due_us(const suitd_hub *hub);

#ifdef __cplusplus
}
#endif

#endif
