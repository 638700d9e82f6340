/* STM32F446RE. */
MEMORY
{
    FLASH (rx) : ORIGIN = 0x08000000, LENGTH = 512K
    RAM (rw) : ORIGIN = 0x20000000, LENGTH = 128K
}

PHDRS
{
    code PT_LOAD FLAGS(5);
    stack PT_LOAD FLAGS(6);
    data PT_LOAD FLAGS(6);
    bss PT_LOAD FLAGS(6);
}

SECTIONS
{
    .vectors : { KEEP(*(.vectors)) } > FLASH :code
    .build_id : { KEEP(*(.build_id)) } > FLASH
    .text : { *(.text .text.*) } > FLASH
    .rodata : { *(.rodata .rodata.*) . = ALIGN(4); } > FLASH

    /* First in RAM, so that an overflow faults instead of corrupting the variables. */
    .stack (NOLOAD) : { stack_bottom = .; . += 4K; stack_top = .; } > RAM :stack

    .data : ALIGN(4) { data_start = .; *(.data .data.*) . = ALIGN(4); data_end = .; } > RAM AT > FLASH :data
    data_image = LOADADDR(.data);
    .bss (NOLOAD) : ALIGN(8) { bss_start = .; *(.bss .bss.* COMMON) . = ALIGN(4); bss_end = .; } > RAM AT > RAM :bss

    /DISCARD/ : { *(.ARM.exidx .ARM.exidx.* .ARM.extab .ARM.extab.*) }
    /* It would hold the paths of the machine that built it. The symbols stay. */
    /DISCARD/ : { *(.debug_*) }
}
