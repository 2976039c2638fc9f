#include "codec/cipher.hpp"

#include <openssl/evp.h>
#include <openssl/hmac.h>

#include <algorithm>
#include <array>
#include <cassert>

#include "base/error.hpp"

namespace ondisk {
namespace {

using AesBlock = std::array<uint8_t, 16>;

void require_openssl(bool succeeded, const char* what) {
    if (!succeeded) fail("OpenSSL cannot compute {}; check the providers in openssl.cnf", what);
}

// Blocks are at most 16 MiB, so their sizes fit OpenSSL's int.
int int_size(Bytes data) { return static_cast<int>(data.size()); }

void start_cipher(EVP_CIPHER_CTX* context, const char* mode, Bytes key, bool encrypt) {
    const EVP_CIPHER* cipher = EVP_get_cipherbyname(fmt::format("aes-{}-{}", key.size() * 8, mode).c_str());
    require_openssl(context != nullptr && cipher != nullptr &&
                        EVP_CipherInit_ex(context, cipher, nullptr, key.data(), nullptr, encrypt) == 1,
                    "AES");
}

void restart_cipher(EVP_CIPHER_CTX* context, const uint8_t* key, const uint8_t* iv) {
    require_openssl(EVP_CipherInit_ex(context, nullptr, nullptr, key, iv, -1) == 1, "AES");
}

void run_cipher(EVP_CIPHER_CTX* context, Bytes in, uint8_t* out) {
    int made = 0;
    require_openssl(in.empty() || EVP_CipherUpdate(context, out, &made, in.data(), int_size(in)) == 1, "AES");
}

// Feeds `data`, padded with zeros, to a CBC-MAC whose value so far is `mac`.
void chain_blocks(EVP_CIPHER_CTX* context, Bytes data, AesBlock& mac) {
    std::array<uint8_t, 4096> out;
    while (data.size() >= mac.size()) {
        const size_t length = std::min<size_t>(round_down(data.size(), mac.size()), out.size());
        run_cipher(context, data.first(length), out.data());
        std::copy_n(&out[length - mac.size()], mac.size(), mac.begin());
        data = data.subspan(length);
    }
    if (data.empty()) return;
    AesBlock last{};
    std::copy(data.begin(), data.end(), last.begin());
    run_cipher(context, last, mac.data());
    explicit_bzero(last.data(), last.size());
}

// Flags, the nonce, and a count cut to three bytes.
AesBlock ccm_block(uint8_t flags, Bytes nonce, size_t count) {
    AesBlock block{flags};
    store(&block[12], static_cast<uint32_t>(count), Endian::big);
    std::copy(nonce.begin(), nonce.end(), &block[1]);
    return block;
}

Buffer ccm_counted(Bytes associated) {
    const bool is_long = associated.size() >= 0xff00;
    Buffer counted(is_long ? 6 : 2);
    store(counted.data(), static_cast<uint16_t>(is_long ? 0xfffe : associated.size()), Endian::big);
    if (is_long) store(&counted[2], static_cast<uint32_t>(associated.size()), Endian::big);
    counted.insert(counted.end(), associated.begin(), associated.end());
    return counted;
}

}  // namespace

void Decryptor::Free::operator()(evp_cipher_ctx_st* context) const { EVP_CIPHER_CTX_free(context); }

Decryptor::Decryptor(CipherMode mode, Bytes key) : stream_(EVP_CIPHER_CTX_new()) {
    start_cipher(stream_.get(), mode == CipherMode::gcm ? "gcm" : "ctr", key, false);
    if (mode == CipherMode::ccm) {
        cbc_mac_.reset(EVP_CIPHER_CTX_new());
        start_cipher(cbc_mac_.get(), "cbc", key, true);
    }
}

void Decryptor::set_key(Bytes key) {
    restart_cipher(stream_.get(), key.data(), nullptr);
    if (cbc_mac_) restart_cipher(cbc_mac_.get(), key.data(), nullptr);
}

bool Decryptor::open(Bytes nonce, Bytes associated, Bytes tag, MutableBytes data) {
    assert(nonce.size() == nonce_size && tag.size() == tag_size);
    return cbc_mac_ ? open_ccm(nonce, associated, tag, data) : open_gcm(nonce, associated, tag, data);
}

bool Decryptor::open_gcm(Bytes nonce, Bytes associated, Bytes tag, MutableBytes data) {
    restart_cipher(stream_.get(), nullptr, nonce.data());
    run_cipher(stream_.get(), associated, nullptr);
    run_cipher(stream_.get(), data, data.data());
    AesBlock expected;
    std::copy(tag.begin(), tag.end(), expected.begin());
    int made = 0;
    return EVP_CIPHER_CTX_ctrl(stream_.get(), EVP_CTRL_AEAD_SET_TAG, tag_size, expected.data()) == 1 &&
           EVP_CipherFinal_ex(stream_.get(), expected.data(), &made) == 1;
}

// Built from CTR and CBC because OpenSSL's own CCM refuses a 16 MiB record: its length overflows the
// three bytes that this nonce leaves, and ZFS lets it wrap to zero.
bool Decryptor::open_ccm(Bytes nonce, Bytes associated, Bytes tag, MutableBytes data) {
    constexpr uint8_t three_byte_count = 0x02, sixteen_byte_tag = 0x38, has_associated = 0x40;
    AesBlock expected;
    restart_cipher(stream_.get(), nullptr, ccm_block(three_byte_count, nonce, 0).data());
    run_cipher(stream_.get(), tag, expected.data());
    run_cipher(stream_.get(), data, data.data());

    AesBlock mac{};
    const uint8_t flags = three_byte_count | sixteen_byte_tag | (associated.empty() ? 0 : has_associated);
    restart_cipher(cbc_mac_.get(), nullptr, mac.data());
    chain_blocks(cbc_mac_.get(), ccm_block(flags, nonce, data.size()), mac);
    if (!associated.empty()) chain_blocks(cbc_mac_.get(), ccm_counted(associated), mac);
    chain_blocks(cbc_mac_.get(), data, mac);
    return mac == expected;
}

Secret hmac_sha512(Bytes key, Bytes data) {
    Secret mac(64);
    require_openssl(HMAC(EVP_sha512(), key.data(), int_size(key), data.data(), data.size(), mac.data(),
                         nullptr) != nullptr,
                    "HMAC-SHA-512");
    return mac;
}

Secret hkdf_sha512(Bytes key, Bytes info, size_t length) {
    assert(length <= 64);
    Buffer first_round(info.begin(), info.end());
    first_round.push_back(1);
    Secret derived = hmac_sha512(hmac_sha512(std::array<uint8_t, 64>{}, key), first_round);
    derived.resize(length);
    return derived;
}

Secret pbkdf2_sha1(Bytes passphrase, Bytes salt, uint32_t iterations, size_t length) {
    Secret key(length);
    require_openssl(
        PKCS5_PBKDF2_HMAC_SHA1(as_text(passphrase).data(), int_size(passphrase), salt.data(), int_size(salt),
                               static_cast<int>(iterations), int_size(key), key.data()) == 1,
        "PBKDF2");
    return key;
}

}  // namespace ondisk
