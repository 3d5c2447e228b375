/* The build puts flash_start, ram_start and stack_top above this. It checks the sizes itself, so
 * that it can say by how much a model is too large. */

/* Without explicit segments, the ELF's own header would be loaded below flash_start. */
PHDRS
{
    flash PT_LOAD;
    data PT_LOAD;
    bss PT_LOAD;
}

SECTIONS
{
    . = flash_start;
    .text : {
        KEEP(*(.vectors))
        *(.text .text.*)
        *(.rodata .rodata.*)
        . = ALIGN(4);
    } :flash
    data_in_flash = .;

    .data ram_start : AT(data_in_flash) {
        data_start = .;
        *(.data .data.*)
        . = ALIGN(4);
        data_end = .;
    } :data

    .bss (NOLOAD) : AT(ADDR(.bss)) ALIGN(4) {
        bss_start = .;
        *(.bss .bss.* COMMON)
        . = ALIGN(4);
        bss_end = .;
    } :bss

    /DISCARD/ : { *(.ARM.exidx .ARM.exidx.* .ARM.extab .ARM.extab.*) }
}
