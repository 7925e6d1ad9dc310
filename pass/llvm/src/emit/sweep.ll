; The careful routine's forward sweep, four columns at a time. In it, zero times anything is zero.
; `CarefulRoutine` describes the tables. The capitalised words are filled in for each pair of types.
; Without `places` the result is the first array, dense. A place is a column, a slot, an array, a line and an offset.

define void @$NAME(ptr %steps, ptr %partials, ptr %slots, ptr %rows, ptr %arrays, ptr %places,
                   i64 %step_count, i64 %inputs, i64 %outputs, i64 %row_stride, i64 %column_stride,
                   i64 %place_count, i64 %leading, i64 %stride) noinline nounwind optsize {
entry:
  %jacobian = load ptr, ptr %arrays
  %is_dense = icmp eq ptr %places, null
  br label %columns

columns:
  %first = phi i64 [ 0, %entry ], [ %next_first, %columns_done ]
  %first_place = phi i64 [ 0, %entry ], [ %places_done, %columns_done ]
  %next_first = add i64 %first, 4
  br label %seed

; The slot after the last input is cleared too.
seed:
  %input = phi i64 [ 0, %columns ], [ %next_input, %seed ]
  %is_input = icmp ult i64 %input, %inputs
  %own_lane = sub i64 %input, %first
  %in_reach = icmp ult i64 %own_lane, 4
  %is_seed = and i1 %is_input, %in_reach
  %unit = insertelement <4 x $WORK> zeroinitializer, $WORK 1.0, i64 %own_lane
  %start = select i1 %is_seed, <4 x $WORK> %unit, <4 x $WORK> zeroinitializer
  %input_slot = getelementptr <4 x $WORK>, ptr %slots, i64 %input
  store <4 x $WORK> %start, ptr %input_slot, align 4
  %next_input = add i64 %input, 1
  br i1 %is_input, label %seed, label %sweep

sweep:
  %at = phi i64 [ 0, %seed ], [ %next_at, %step ]
  %more = icmp ult i64 %at, %step_count
  br i1 %more, label %step, label %swept

step:
  %step_address = getelementptr { i32, i32, i32, i32, $WORK }, ptr %steps, i64 %at
  %fields = load { i32, i32, i32, i32, $WORK }, ptr %step_address, align 4
  %target_index = extractvalue { i32, i32, i32, i32, $WORK } %fields, 0
  %base_index = extractvalue { i32, i32, i32, i32, $WORK } %fields, 1
  %source_index = extractvalue { i32, i32, i32, i32, $WORK } %fields, 2
  %partial_index = extractvalue { i32, i32, i32, i32, $WORK } %fields, 3
  %scale = extractvalue { i32, i32, i32, i32, $WORK } %fields, 4
  %target_slot = getelementptr <4 x $WORK>, ptr %slots, i32 %target_index
  %base_slot = getelementptr <4 x $WORK>, ptr %slots, i32 %base_index
  %source_slot = getelementptr <4 x $WORK>, ptr %slots, i32 %source_index
  %partial_address = getelementptr $WORK, ptr %partials, i32 %partial_index
  %base = load <4 x $WORK>, ptr %base_slot, align 4
  %source = load <4 x $WORK>, ptr %source_slot, align 4
  %unscaled = load $WORK, ptr %partial_address, align 4
  %partial = fmul $WORK %scale, %unscaled
  %in_lane = insertelement <4 x $WORK> poison, $WORK %partial, i64 0
  %factor = shufflevector <4 x $WORK> %in_lane, <4 x $WORK> poison, <4 x i32> zeroinitializer
  %product = fmul <4 x $WORK> %factor, %source
  %factor_zero = fcmp oeq <4 x $WORK> %factor, zeroinitializer
  %source_zero = fcmp oeq <4 x $WORK> %source, zeroinitializer
  %vanishes = or <4 x i1> %factor_zero, %source_zero
  %term = select <4 x i1> %vanishes, <4 x $WORK> zeroinitializer, <4 x $WORK> %product
  %sum = fadd <4 x $WORK> %base, %term
  store <4 x $WORK> %sum, ptr %target_slot, align 4
  %next_at = add i64 %at, 1
  br label %sweep

swept:
  br i1 %is_dense, label %copy, label %scatter

; The places are sorted by column.
scatter:
  %place = phi i64 [ %first_place, %swept ], [ %next_place, %put ]
  %has_place = icmp ult i64 %place, %place_count
  br i1 %has_place, label %look, label %columns_done

look:
  %place_address = getelementptr [5 x i64], ptr %places, i64 %place
  %where = load [5 x i64], ptr %place_address, align 8
  %place_column = extractvalue [5 x i64] %where, 0
  %is_swept = icmp ult i64 %place_column, %next_first
  br i1 %is_swept, label %put, label %columns_done

put:
  %place_slot = extractvalue [5 x i64] %where, 1
  %place_array = extractvalue [5 x i64] %where, 2
  %place_line = extractvalue [5 x i64] %where, 3
  %place_offset = extractvalue [5 x i64] %where, 4
  %place_lane = sub i64 %place_column, %first
  %placed_address = getelementptr [4 x $WORK], ptr %slots, i64 %place_slot, i64 %place_lane
  %placed_wide = load $WORK, ptr %placed_address, align 4
  %placed = $NARROW $WORK %placed_wide to $RESULT
  %array_address = getelementptr ptr, ptr %arrays, i64 %place_array
  %array = load ptr, ptr %array_address
  %line_start = mul i64 %place_line, %leading
  %element = add i64 %line_start, %place_offset
  %strided = mul i64 %element, %stride
  %place_destination = getelementptr $RESULT, ptr %array, i64 %strided
  store $RESULT %placed, ptr %place_destination, align 4
  %next_place = add i64 %place, 1
  br label %scatter

; Counts through the rows of each of the four columns that exists.
copy:
  %entry_number = phi i64 [ 0, %swept ], [ %next_entry, %write ]
  %lane = udiv i64 %entry_number, %outputs
  %row = urem i64 %entry_number, %outputs
  %column = add i64 %first, %lane
  %lane_exists = icmp ult i64 %lane, 4
  %column_exists = icmp ult i64 %column, %inputs
  %exists = and i1 %lane_exists, %column_exists
  br i1 %exists, label %write, label %columns_done

write:
  %row_address = getelementptr i32, ptr %rows, i64 %row
  %row_index = load i32, ptr %row_address, align 4
  %wide_address = getelementptr [4 x $WORK], ptr %slots, i32 %row_index, i64 %lane
  %wide = load $WORK, ptr %wide_address, align 4
  %value = $NARROW $WORK %wide to $RESULT
  %row_offset = mul i64 %row, %row_stride
  %column_offset = mul i64 %column, %column_stride
  %offset = add i64 %row_offset, %column_offset
  %destination = getelementptr $RESULT, ptr %jacobian, i64 %offset
  store $RESULT %value, ptr %destination, align 4
  %next_entry = add i64 %entry_number, 1
  br label %copy

columns_done:
  %places_done = phi i64 [ 0, %copy ], [ %place, %scatter ], [ %place, %look ]
  %has_columns = icmp ult i64 %next_first, %inputs
  br i1 %has_columns, label %columns, label %exit

exit:
  ret void
}
