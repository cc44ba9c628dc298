#include "recordings/mat_layout.hpp"

#include "fuzzing.hpp"

void neuromode::fuzz::try_input(std::string_view bytes, Context context) {
    const InputFile file(as_file(bytes), context.loop);
    for (const MatLayout::Variable& variable : MatLayout(file, !bytes.starts_with('M')).whole) {
        static_cast<void>(is_intact(file, variable));
    }
}
