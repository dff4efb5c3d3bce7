#include "support/session.hpp"

int main(int argc, char** argv) {
    return bier::test::run_session(argc, argv);
}
