// SPDX-License-Identifier: MIT
pragma solidity ^0.8.0;

contract Club {
    mapping(address => bool) public isMember;

    function set(address who, bool member) external { isMember[who] = member; }
    function isOutsider(address who) external view returns (bool) { return !isMember[who]; }

    // None of these is a clean true.
    function balanceOf(address) external pure returns (uint256) { return 2; }
    function pair(address) external pure returns (bool, bool) { return (true, true); }
    function refuse(address) external pure returns (bool) { revert("closed"); }
}

// A role registry whose question takes two arguments, and the wrapper that fixes the first.
contract Hats {
    mapping(uint256 => mapping(address => bool)) public isWearerOfHat;

    function mint(uint256 hat, address who) external { isWearerOfHat[hat][who] = true; }
}

contract OneHat {
    Hats private immutable registry;
    uint256 private immutable hat;

    constructor(Hats registry_, uint256 hat_) { (registry, hat) = (registry_, hat_); }
    function isMember(address who) external view returns (bool) { return registry.isWearerOfHat(hat, who); }
}

// A stand-in for ENS's Universal Resolver, with the interface and errors of
// ENSIP-23 and a registry of its own.
contract UniversalResolver {
    error ResolverNotFound(bytes name);
    error ResolverNotContract(bytes name, address resolver);
    error UnsupportedResolverProfile(bytes4 selector);
    error ResolverError(bytes errorData);

    mapping(bytes32 => address) private resolvers;

    function set(bytes32 node, address to) external { resolvers[node] = to; }

    function resolveWithGateways(bytes calldata name, bytes calldata call, string[] calldata) external view returns (bytes memory, address) {
        return resolve(name, call);
    }

    function resolve(bytes calldata name, bytes calldata call) public view returns (bytes memory, address) {
        uint256 offset;
        while (resolvers[hash(name[offset:])] == address(0)) {
            if (name[offset] == 0) revert ResolverNotFound(name);
            offset += 1 + uint8(name[offset]);
        }
        address resolver = resolvers[hash(name[offset:])];
        if (resolver.code.length == 0) revert ResolverNotContract(name, resolver);
        (bool wildcard,) = resolver.staticcall(abi.encodeCall(WildcardResolver.supportsInterface, (0x9061b923)));
        if (!wildcard && offset > 0) revert ResolverNotFound(name);

        (bool ok, bytes memory reply) = resolver.staticcall(wildcard ? abi.encodeCall(WildcardResolver.resolve, (name, call)) : call);
        if (reply.length == 0) revert UnsupportedResolverProfile(bytes4(call));
        if (ok) return (wildcard ? abi.decode(reply, (bytes)) : reply, resolver);
        if (bytes4(reply) != OffchainResolver.OffchainLookup.selector) revert ResolverError(reply);
        assembly { revert(add(reply, 32), mload(reply)) }
    }
}

function hash(bytes calldata name) pure returns (bytes32) {
    uint256 end = 1 + uint8(name[0]);
    return end == 1 ? bytes32(0) : keccak256(abi.encodePacked(hash(name[end:]), keccak256(name[1:end])));
}

contract OffchainResolver {
    error OffchainLookup(address sender, string[] urls, bytes callData, bytes4 callback, bytes extraData);

    function addr(bytes32) external view returns (address) { revert OffchainLookup(address(this), new string[](0), "", 0, ""); }
}

contract BrokenResolver {
    function addr(bytes32) external pure returns (address) { revert("broken"); }
}

contract PlainResolver {
    mapping(bytes32 => address) public addr;

    function set(bytes32 node, address to) external { addr[node] = to; }
}

contract WildcardResolver is PlainResolver {
    function supportsInterface(bytes4 id) external pure returns (bool) { return id == 0x9061b923; }

    function resolve(bytes calldata name, bytes calldata call) external view returns (bytes memory) {
        require(bytes4(call) == 0x3b3b57de && bytes32(call[4:]) == hash(name));
        return abi.encode(addr[hash(name)]);
    }
}
