/* Fingerprints, for telling things apart; not for security. */
#ifndef TOMOGATE_PIPELINE_BASE_HASH_H
#define TOMOGATE_PIPELINE_BASE_HASH_H

#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define HASH_PRIME UINT64_C(0x100000001b3)

/* 64-bit FNV-1a. Stored files depend on it. */
static inline uint64_t hash_text(const char *text)
{
	uint64_t hash = UINT64_C(0xcbf29ce484222325);

	for (; *text; text++)
		hash = (hash ^ (unsigned char)*text) * HASH_PRIME;
	return hash;
}

/* A word at a time, for pixels. Never 0. */
static inline uint32_t hash_bytes(const void *bytes, size_t size)
{
	uint64_t hash = size, word;
	const unsigned char *at = bytes;

	for (; size >= sizeof(word); size -= sizeof(word), at += sizeof(word)) {
		memcpy(&word, at, sizeof(word));
		hash = ((hash << 23 | hash >> 41) ^ word) * HASH_PRIME;
	}
	while (size--)
		hash = (hash ^ *at++) * HASH_PRIME;
	return (uint32_t)(hash ^ hash >> 32) | 1;
}

#endif
