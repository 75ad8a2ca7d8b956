package evmtest

// WalletSource is an ERC-1271 wallet, named Wallet, with one owner. Its
// constructor and setOwner(address) take the owner's address.
const WalletSource = `
pragma solidity ^0.8.0;

contract Wallet {
    address owner;

    constructor(address first) { owner = first; }

    function setOwner(address next) external { owner = next; }

    function isValidSignature(bytes32 hash, bytes calldata signature) external view returns (bytes4) {
        require(signature.length == 65, "wrong length");
        address signer = ecrecover(hash, uint8(signature[64]), bytes32(signature[:32]), bytes32(signature[32:64]));
        return signer == owner ? this.isValidSignature.selector : bytes4(0xffffffff);
    }
}
`
