// What all parts of the library share.

#ifndef SUITD_TYPES_H
#define SUITD_TYPES_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define SUITD_MAC_BYTES 6
#define SUITD_ADDRESS_BYTES 16
#define SUITD_BATTERY_UNKNOWN 255
#define SUITD_RSSI_UNKNOWN 0
#define SUITD_NEVER_US UINT64_MAX

// Whatever is given a device keeps the pointer, so a change of battery or signal shows in the next datagram.
typedef struct {
    uint8_t mac[SUITD_MAC_BYTES];
    uint16_t boot_id; // another at each power-up
    uint8_t battery_pct;
    int8_t rssi_dbm;
} suitd_device;

// In the chip's own axes, the same for all three instruments.
typedef struct {
    float gyr_rad_s[3]; // the mean rate since the reading before
    float acc_m_s2[3];  // +9.81 upwards when lying still
    float mag_ut[3];    // ignored without has_mag
    bool has_mag;
} suitd_reading;

typedef struct {
    uint64_t device_us;
    uint8_t channel; // 0 for a WiFi node, the node id behind a hub
    suitd_reading reading;
} suitd_sample;

// The address is only ever copied, compared and hashed. For IPv4, use the first four bytes and zero the rest.
typedef struct {
    uint8_t address[SUITD_ADDRESS_BYTES];
    uint16_t port; // in the processor's byte order
} suitd_endpoint;

#ifdef __cplusplus
}
#endif

#endif
