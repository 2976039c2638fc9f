#include <openssl/evp.h>

#include <memory>

#include "base/error.hpp"
#include "codec/hash.hpp"

namespace ondisk {
namespace {

// Looking an algorithm up costs more than hashing a small block, so each thread keeps its own.
class Sha2Hasher {
  public:
    explicit Sha2Hasher(const char* name) : name_(name), algorithm_(EVP_MD_fetch(nullptr, name, nullptr)) {}

    template <typename Digest>
    Digest hash(Bytes data) {
        Digest digest;
        if (!algorithm_ || !context_ || EVP_DigestInit_ex2(context_.get(), algorithm_.get(), nullptr) != 1 ||
            EVP_DigestUpdate(context_.get(), data.data(), data.size()) != 1 ||
            EVP_DigestFinal_ex(context_.get(), digest.data(), nullptr) != 1) {
            fail("OpenSSL cannot compute {}; check the providers in openssl.cnf", name_);
        }
        return digest;
    }

  private:
    struct Free {
        void operator()(EVP_MD* algorithm) const { EVP_MD_free(algorithm); }
        void operator()(EVP_MD_CTX* context) const { EVP_MD_CTX_free(context); }
    };

    const char* name_;
    std::unique_ptr<EVP_MD, Free> algorithm_;
    std::unique_ptr<EVP_MD_CTX, Free> context_{EVP_MD_CTX_new()};
};

}  // namespace

Digest256 sha256(Bytes data) {
    thread_local Sha2Hasher hasher("SHA2-256");
    return hasher.hash<Digest256>(data);
}

Digest512 sha512(Bytes data) {
    thread_local Sha2Hasher hasher("SHA2-512");
    return hasher.hash<Digest512>(data);
}

Digest256 sha512_256(Bytes data) {
    thread_local Sha2Hasher hasher("SHA2-512/256");
    return hasher.hash<Digest256>(data);
}

}  // namespace ondisk
