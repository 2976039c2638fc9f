#include "codec/cipher.hpp"

#include <doctest/doctest.h>
#include <openssl/evp.h>

#include "base/text.hpp"

namespace ondisk {
namespace {

struct Sealed {
    Buffer data;
    Buffer tag = Buffer(Decryptor::tag_size);
};

Sealed seal_with_ccm(const EVP_CIPHER* cipher, Bytes key, Bytes nonce, Bytes associated,
                     const Buffer& plain) {
    Sealed sealed{plain};
    sealed.data.push_back(0);  // A null pointer would mean something else to OpenSSL.
    const std::unique_ptr<EVP_CIPHER_CTX, void (*)(EVP_CIPHER_CTX*)> owner(EVP_CIPHER_CTX_new(),
                                                                           EVP_CIPHER_CTX_free);
    EVP_CIPHER_CTX* context = owner.get();
    const int size = static_cast<int>(plain.size());
    int made = 0;
    EVP_EncryptInit_ex(context, cipher, nullptr, nullptr, nullptr);
    EVP_CIPHER_CTX_ctrl(context, EVP_CTRL_AEAD_SET_IVLEN, Decryptor::nonce_size, nullptr);
    EVP_CIPHER_CTX_ctrl(context, EVP_CTRL_AEAD_SET_TAG, Decryptor::tag_size, nullptr);
    EVP_EncryptInit_ex(context, nullptr, nullptr, key.data(), nonce.data());
    EVP_EncryptUpdate(context, nullptr, &made, nullptr, size);
    if (!associated.empty()) {
        EVP_EncryptUpdate(context, nullptr, &made, associated.data(), static_cast<int>(associated.size()));
    }
    EVP_EncryptUpdate(context, sealed.data.data(), &made, sealed.data.data(), size);
    REQUIRE(EVP_CIPHER_CTX_ctrl(context, EVP_CTRL_AEAD_GET_TAG, Decryptor::tag_size, sealed.tag.data()) == 1);
    sealed.data.pop_back();
    return sealed;
}

TEST_CASE("one CCM context opens message after message, empty ones too, and refuses each forgery") {
    const Buffer nonce(Decryptor::nonce_size, 7);
    for (const EVP_CIPHER* cipher : {EVP_aes_128_ccm(), EVP_aes_192_ccm(), EVP_aes_256_ccm()}) {
        const Buffer key(static_cast<size_t>(EVP_CIPHER_get_key_length(cipher)), 3);
        Decryptor decryptor(CipherMode::ccm, Buffer(key.size()));
        decryptor.set_key(key);
        for (const size_t associated_size : {0U, 14U}) {
            for (const size_t size : {0U, 1U, 16U, 8200U}) {
                const Buffer associated(associated_size, 9), plain(size, 5);
                Sealed sealed = seal_with_ccm(cipher, key, nonce, associated, plain), forged = sealed;
                (size == 0 ? forged.tag : forged.data).back() ^= 1;
                CHECK_FALSE(decryptor.open(nonce, associated, forged.tag, forged.data));
                CHECK(decryptor.open(nonce, associated, sealed.tag, sealed.data));
                CHECK(sealed.data == plain);
            }
        }
    }
}

// Test case 2 of the GCM specification: key, nonce and plaintext are all zeros.
TEST_CASE("GCM opens the published message, and nothing else, with one reused context") {
    const Buffer nonce(Decryptor::nonce_size);
    const Buffer sealed = from_hex("0388dace60b6a392f328c2b971b2fe78").value_or(Buffer());
    const Buffer tag = from_hex("ab6e47d42cec13bdf53a67b21257bddf").value_or(Buffer());
    Decryptor decryptor(CipherMode::gcm, Buffer(16));
    Buffer data = sealed;
    CHECK_FALSE(decryptor.open(nonce, as_bytes("more"), tag, data));
    data = sealed;
    CHECK(decryptor.open(nonce, {}, tag, data));
    CHECK(data == Buffer(16));
}

}  // namespace
}  // namespace ondisk
