export { ClientSecretCredential, DefaultAzureCredential } from "@azure/identity";
