/* The LZ4 and bitshuffle-LZ4 framings of HDF5, which DECTRIS detectors send. */
#ifndef TOMOGATE_DAEMON_WIRE_BSLZ4_H
#define TOMOGATE_DAEMON_WIRE_BSLZ4_H

#include "daemon/wire/frame.h"

/* Blocks of bitshuffled data may be this large. */
enum { MAX_SHUFFLE_BLOCK = 1 << 20 };

/* Unpack exactly `size` bytes. `element` is the pixel's size if the bits are shuffled, and
 * otherwise 0; `scratch` holds MAX_SHUFFLE_BLOCK bytes. */
int bslz4_unpack(uint8_t *out, size_t size, struct part packed, size_t element, uint8_t *scratch,
		 struct error *err);

#endif
