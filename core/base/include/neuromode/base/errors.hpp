#pragma once

#include <stdexcept>

namespace neuromode {

/// Something outside the program failed: a file, a peer, the disk. The message names the cause and
/// the place. The command line exits with 1.
class Error : public std::runtime_error {
public:
    using std::runtime_error::runtime_error;
};

/// The system could not deliver a file's bytes. The file itself may be sound, so no reader may take
/// this for damage and go on with a warning.
class ReadFailure : public Error {
public:
    using Error::Error;
};

/// The caller asked for something impossible. The message names the option, its value and the
/// rule. The command line exits with 2.
class UsageError : public Error {
public:
    using Error::Error;
};

}  // namespace neuromode
