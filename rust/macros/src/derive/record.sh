#!/bin/sh
# Stands in for rustc in a dry run of Cargo: it records each command and compiles nothing.
previous='' name='' suffix='' folder='' unit=''
for word; do
    case $previous in
    --crate-name) name=$word ;;
    --out-dir) folder=$word ;;
    esac
    case $word in
    extra-filename=*) suffix=${word#*=} ;;
    metadata=*) unit=${word#*=} ;;
    esac
    previous=$word
done

# Cargo is only asking about the compiler.
if [ -z "$unit" ]; then exec "$@"; fi

# This hash covers the features and profiles of the crate and of all that it depends on.
if [ "$unit" = "$CROUT_UNIT" ]; then
    : >"$CROUT_DRY/reached"
    exit 1
fi

case $name in
build_script_*)
    # In place of a build script comes one that repeats what the real one printed.
    cat >"$folder/$name$suffix" <<'END'
#!/bin/sh
cat "$CROUT_REAL${OUT_DIR#"$CROUT_DRY"}/../output" || true
END
    chmod +x "$folder/$name$suffix"
    ;;
*)
    printf '%s\0' "$(pwd -P)" "$@" >"$CROUT_DRY/$name$suffix.arguments"
    env -0 >"$CROUT_DRY/$name$suffix.environment"
    ;;
esac
