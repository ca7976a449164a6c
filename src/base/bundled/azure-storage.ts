export { BlobServiceClient, StorageSharedKeyCredential } from "@azure/storage-blob";
