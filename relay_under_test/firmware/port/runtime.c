/* What a compiler may call even in a program that uses no C library. */
#include <stddef.h>
#include <stdint.h>

#define ALIAS_OF(name) __attribute__((alias(#name)))

void *memcpy(void *to, const void *from, size_t count)
{
    for (size_t n = 0; n < count; n++) {
        ((uint8_t *)to)[n] = ((const uint8_t *)from)[n];
    }
    return to;
}

void *memset(void *to, int value, size_t count)
{
    for (size_t n = 0; n < count; n++) {
        ((uint8_t *)to)[n] = (uint8_t)value;
    }
    return to;
}

void __aeabi_memclr(void *to, size_t count)
{
    memset(to, 0, count);
}

void *__aeabi_memcpy(void *to, const void *from, size_t count) ALIAS_OF(memcpy);
void *__aeabi_memcpy4(void *to, const void *from, size_t count) ALIAS_OF(memcpy);
void *__aeabi_memcpy8(void *to, const void *from, size_t count) ALIAS_OF(memcpy);
void __aeabi_memclr4(void *to, size_t count) ALIAS_OF(__aeabi_memclr);
void __aeabi_memclr8(void *to, size_t count) ALIAS_OF(__aeabi_memclr);

float sqrtf(float x)
{
    __asm__("vsqrt.f32 %0, %0" : "+t"(x));
    return x;
}
