/* Each handler does a bounded share of its work, and gives true once its reply is whole. */
#include "requests.h"

#include <stddef.h>

#define AT_RESULT LINK_HEADER_BYTES
#define RECORD_HEAD_BYTES 4u
#define POINTS_A_SAMPLE 16u
#define STACK_WORDS_A_SAMPLE 96u

enum { BEGIN, TAKE_RECORDS, CHECK_VALUES, CHECK_CURVE, APPLY };

static bool refuse(link_device *self, uint32_t result, uint32_t setting)
{
    link_message *reply = self->request.reply;
    reply->length = AT_RESULT;
    link_put8(reply, result);
    link_put16(reply, setting);
    return true;
}

static void put_text(link_message *reply, const char *text)
{
    do {
        link_put8(reply, (uint8_t)*text);
    } while (*text++);
}

static bool identity(link_device *self, link_message *reply)
{
    link_put16(reply, RELAY_SAMPLES_PER_CYCLE);
    link_put32(reply, self->platform->cpu_hz);
    for (uint32_t n = 0; n < LINK_BUILD_HASH_BYTES; n++) {
        link_put8(reply, self->platform->build_hash[n]);
    }
    put_text(reply, self->platform->name);
    put_text(reply, self->platform->board);
    put_text(reply, RELAY_METHOD_NAMES);
    put_text(reply, RELAY_ELEMENT_NAMES);
    return true;
}

static const relay_field *field_with(uint32_t id)
{
    for (uint32_t n = 0; n < relay_field_count; n++) {
        if (relay_fields[n].id == id) {
            return &relay_fields[n];
        }
    }
    return NULL;
}

static float get_real(const uint8_t *at)
{
    return (link_word){.bits = link_get32(at)}.real;
}

/* True if the record was refused. */
static bool take_record(link_device *self, relay_settings *draft)
{
    const uint8_t *record = self->decoder.message.bytes + self->request.at;
    uint32_t left = self->decoder.message.length - self->request.at;
    if (left < RECORD_HEAD_BYTES) {
        return refuse(self, LINK_MALFORMED, 0);
    }
    uint32_t id = link_get16(record), count = link_get16(record + 2);
    uint32_t size = RECORD_HEAD_BYTES + 4 * count;
    if (size > left) {
        return refuse(self, LINK_MALFORMED, id);
    }
    const relay_field *field = field_with(id);
    if (!field) {
        return refuse(self, LINK_UNKNOWN_SETTING, id);
    }
    if (field->kind == RELAY_TABLE ? count > RELAY_TABLE_POINTS : count != 1) {
        return refuse(self, LINK_BAD_VALUE, id);
    }
    const uint8_t *words = record + RECORD_HEAD_BYTES;
    void *place = (char *)draft + field->offset;
    if (field->kind == RELAY_TABLE) {
        relay_table *table = place;
        table->count = count;
        for (uint32_t n = 0; n < count; n++) {
            table->at[n] = get_real(words + 4 * n);
        }
    } else if (field->kind == RELAY_REAL) {
        *(float *)place = get_real(words);
    } else {
        *(uint32_t *)place = link_get32(words);
    }
    self->request.at += size;
    return false;
}

static bool write_settings(link_device *self)
{
    link_request *request = &self->request;
    relay_settings *draft = &self->banks[self->relay.settings == &self->banks[0]];
    uint16_t wrong = 0;
    switch (request->phase) {
    case BEGIN:
        relay_settings_default(draft);
        request->at = LINK_HEADER_BYTES;
        request->phase = TAKE_RECORDS;
        break;
    case TAKE_RECORDS:
        if (request->at < self->decoder.message.length) {
            return take_record(self, draft);
        }
        request->phase = CHECK_VALUES;
        break;
    case CHECK_VALUES:
        wrong = relay_settings_check_values(draft);
        request->at = 0;
        request->phase = CHECK_CURVE;
        break;
    case CHECK_CURVE:
        wrong = relay_settings_check_curve(draft, request->at, request->at + POINTS_A_SAMPLE);
        request->at += POINTS_A_SAMPLE;
        request->phase = request->at < RELAY_TABLE_POINTS ? CHECK_CURVE : APPLY;
        break;
    default:
        link_device_stop_stream(self); /* Its scales and rate no longer hold. */
        relay_init(&self->relay, draft);
        self->configured = true;
        return true;
    }
    return wrong && refuse(self, LINK_BAD_VALUE, wrong);
}

static bool read_settings(link_device *self, link_message *reply)
{
    const relay_field *field = &relay_fields[self->request.at++];
    const void *place = (const char *)self->relay.settings + field->offset;
    link_put16(reply, field->id);
    if (field->kind == RELAY_TABLE) {
        const relay_table *table = place;
        uint32_t count = table->count;
        link_put16(reply, count);
        uint8_t *words = reply->bytes + reply->length;
        for (uint32_t n = 0; n < count; n++) {
            link_set32(words + 4 * n, (link_word){.real = table->at[n]}.bits);
        }
        reply->length += 4 * count;
    } else {
        link_put16(reply, 1);
        if (field->kind == RELAY_REAL) {
            link_put_real(reply, *(const float *)place);
        } else {
            link_put32(reply, *(const uint32_t *)place);
        }
    }
    return self->request.at == relay_field_count;
}

static bool reset(link_device *self)
{
    link_device_stop_stream(self);
    relay_init(&self->relay, self->relay.settings);
    link_sync_init(&self->sync);
    self->told_pins = 0;
    self->health = (link_health){0};
    return true;
}

static bool start_stream(link_device *self, link_message *reply)
{
    link_device_stop_stream(self);
    relay_rearm(&self->relay); /* So that the host can repeat its work from the stream alone. */
    self->streaming = self->has_streamed = true;
    link_put8(reply, self->configured);
    link_put16(reply, 0); /* No method here waits for later samples. */
    link_put16(reply, LINK_ADC_ZERO);
    link_put_real(reply, relay_rate_hz(self->relay.settings));
    for (uint32_t n = 0; n < RELAY_INPUTS; n++) {
        link_put_real(reply, self->relay.settings->range[n]);
    }
    return true;
}

static bool stop_stream(link_device *self, link_message *reply)
{
    link_device_stop_stream(self);
    link_put8(reply, self->has_streamed);
    return true;
}

static bool status(link_device *self, link_message *reply)
{
    const uint32_t *stack = self->platform->stack;
    uint32_t words = self->platform->stack_words, unused = self->request.at;
    uint32_t pause_at = unused + STACK_WORDS_A_SAMPLE;
    while (unused < words && stack[unused] == LINK_STACK_PAINT) {
        if (++unused == pause_at) {
            self->request.at = unused;
            return false;
        }
    }
    link_put32(reply, self->health.worst_cycles);
    link_put32(reply, link_device_period_cycles(self));
    link_put32(reply, self->health.overruns);
    link_put32(reply, self->health.dropped_frames);
    link_put32(reply, self->health.bad_frames);
    link_put32(reply, 4 * (words - unused));
    link_put32(reply, 4 * words);
    link_put8(reply, self->health.watchdog_reset);
    return true;
}

static bool handle(link_device *self, link_message *reply)
{
    const link_message *asked = &self->decoder.message;
    uint32_t type = asked->bytes[LINK_AT_TYPE];
    if (asked->bytes[LINK_AT_VERSION] != LINK_VERSION) {
        return refuse(self, LINK_WRONG_VERSION, 0);
    }
    if (type < LINK_IDENTITY || type > LINK_STATUS) {
        return refuse(self, LINK_UNKNOWN_REQUEST, 0);
    }
    if (type != LINK_WRITE_SETTINGS && asked->length != LINK_HEADER_BYTES) {
        return refuse(self, LINK_MALFORMED, 0);
    }
    switch (type) {
    case LINK_IDENTITY:
        return identity(self, reply);
    case LINK_WRITE_SETTINGS:
        return write_settings(self);
    case LINK_READ_SETTINGS:
        return read_settings(self, reply);
    case LINK_RESET:
        return reset(self);
    case LINK_START_STREAM:
        return start_stream(self, reply);
    case LINK_STOP_STREAM:
        return stop_stream(self, reply);
    default:
        return status(self, reply);
    }
}

void link_answer(link_device *self)
{
    link_request *request = &self->request;
    if (!request->reply) {
        const uint8_t *asked = self->decoder.message.bytes;
        uint32_t tag = link_get16(asked + LINK_AT_TAG);
        request->reply = link_outbox_open(&self->outbox, asked[LINK_AT_TYPE] | LINK_REPLY, tag);
        if (!request->reply) {
            return;
        }
        link_put8(request->reply, LINK_DONE);
    }
    if (handle(self, request->reply)) {
        link_outbox_post(&self->outbox, request->reply);
        *request = (link_request){0};
    }
}
