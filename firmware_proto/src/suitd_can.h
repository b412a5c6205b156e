// The CAN frames of docs/can.md.

#ifndef SUITD_CAN_H
#define SUITD_CAN_H

#include "suitd_types.h"

#ifdef __cplusplus
extern "C" {
#endif

#define SUITD_CAN_ALL_NODES 0
#define SUITD_CAN_MAX_NODE_ID 127
#define SUITD_CAN_MAX_COUNTER 240
#define SUITD_CAN_MAX_DATA_BYTES 64
#define SUITD_CAN_MAX_READING_FRAMES 3

// Holds any frame of the bus, so that a port need not filter.
typedef struct {
    uint32_t id;
    bool extended; // a 29-bit identifier
    bool remote;
    bool fd;
    uint8_t length; // in bytes, not the DLC code
    uint8_t data[SUITD_CAN_MAX_DATA_BYTES];
} suitd_can_frame;

typedef enum {
    SUITD_NMT_START = 1,
    SUITD_NMT_STOP = 2,
    SUITD_NMT_ENTER_PRE_OPERATIONAL = 128,
    SUITD_NMT_RESET = 129,
    SUITD_NMT_RESET_COMMUNICATION = 130
} suitd_nmt_command;

typedef enum {
    SUITD_NMT_BOOT_UP = 0,
    SUITD_NMT_STOPPED = 4,
    SUITD_NMT_OPERATIONAL = 5,
    SUITD_NMT_PRE_OPERATIONAL = 127
} suitd_nmt_state;

typedef enum { SUITD_CAN_NMT = 1, SUITD_CAN_SYNC = 2, SUITD_CAN_PDO = 3, SUITD_CAN_HEARTBEAT = 4 } suitd_can_kind;

enum { SUITD_CAN_GYR = 1, SUITD_CAN_ACC = 2, SUITD_CAN_MAG = 4, SUITD_CAN_ALL_PARTS = 7 };

// A reading, or part of one, in the wire's steps.
typedef struct {
    int16_t steps[3][3]; // gyroscope, accelerometer, magnetometer
    uint8_t parts;       // which of them are there
    bool has_mag;
} suitd_can_set;

// Fields that the kind does not have are zero.
typedef struct {
    suitd_can_kind kind;
    uint8_t node_id;           // NMT: the addressee; PDO and heartbeat: the sender
    uint8_t counter;           // SYNC and PDO
    suitd_nmt_command command; // NMT
    suitd_nmt_state state;     // heartbeat
    suitd_can_set set;         // PDO
} suitd_can_message;

// Each encoder returns the number of frames written: 0 for an argument that the profile does not have.
size_t suitd_can_encode_nmt(suitd_can_frame *frame, suitd_nmt_command command, uint8_t node_id);
size_t suitd_can_encode_sync(suitd_can_frame *frame, uint8_t counter);
size_t suitd_can_encode_heartbeat(suitd_can_frame *frame, uint8_t node_id, suitd_nmt_state state);

// Three frames, or one with `fd`. None if a value is NaN, because any number in its place would pass for a measurement.
size_t suitd_can_encode_reading(suitd_can_frame frames[SUITD_CAN_MAX_READING_FRAMES], uint8_t node_id, uint8_t counter,
                                const suitd_reading *reading, bool fd);

// Takes any frame at all. False, with `message` untouched, unless it is a valid one of the profile.
bool suitd_can_decode(const suitd_can_frame *frame, suitd_can_message *message);

void suitd_can_set_to_reading(const suitd_can_set *set, suitd_reading *reading);

#ifdef __cplusplus
}
#endif

#endif
